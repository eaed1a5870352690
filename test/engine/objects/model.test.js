import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { createObject, openTestEngine, readObject, removeObject, TINY } from '../../rigs/engine.js';
import { SEED, seededRandom } from '../../rigs/random.js';

const MAX_BYTES = 3 * MiB;

/** An object, and the plain buffer that it must always equal. */
class Twin {
  bytes = Buffer.alloc(MAX_BYTES);
  sizeBytes = 0;
  cursor = 0;

  constructor(id) {
    this.id = id;
  }
}

/** Runs random calls on a few objects at once, each against its twin. */
class Exercise {
  twins = [];

  constructor(seed, tuning) {
    this.random = seededRandom(seed);
    this.tuning = tuning;
    // Writes are cut from one stock, so that many of them are duplicates.
    this.stock = Buffer.concat([this.random.text(1 * MiB), Buffer.alloc(200 * KiB), this.random.bytes(1 * MiB)]);
  }

  length() {
    return this.random.integer(1, this.random.pick([100, 10 * KiB, 100 * KiB, 600 * KiB]));
  }

  async write(twin, offset) {
    const length = Math.min(this.length(), MAX_BYTES - offset);
    const bytes = Buffer.from(
      this.stock.subarray(this.random.integer(0, this.stock.length - length)).subarray(0, length),
    );
    bytes.copy(twin.bytes, offset);
    twin.sizeBytes = Math.max(twin.sizeBytes, offset + length);
    twin.cursor = (offset + length) % MAX_BYTES;
    await this.engine.objects.write(twin.id, offset, bytes);
    bytes.fill(0xdd);
  }

  async read(twin, count) {
    let offset = this.random.integer(0, twin.sizeBytes + 10);
    for (let index = 0; index < count; index++) {
      const target = Buffer.alloc(this.length(), 0xee);
      const length = await this.engine.objects.read(twin.id, offset, target);
      const expected = twin.bytes.subarray(0, twin.sizeBytes).subarray(offset, offset + target.length);
      assert.ok(target.subarray(0, length).equals(expected), `${target.length} bytes at ${offset} differ`);
      offset += length;
    }
  }

  step(twin) {
    const { random } = this;
    const { objects } = this.engine;
    const offset = random.integer(0, MAX_BYTES - 1);
    const append = () => this.write(twin, twin.cursor);
    return random.pick([
      ...Array(6).fill(append),
      () => this.write(twin, offset),
      () => this.write(twin, Math.max(0, twin.cursor - this.length())),
      () => this.read(twin, 1),
      () => this.read(twin, 6),
      () => objects.flush(twin.id),
      () => objects.flush(twin.id),
      () => (random.chance(0.5) ? objects.settle(twin.id) : objects.settler.settleAll()),
      () => {
        twin.bytes.fill(0, offset);
        twin.sizeBytes = offset;
        return objects.truncate(twin.id, offset);
      },
      () => {
        const length = Math.min(this.length(), MAX_BYTES - offset);
        twin.bytes.fill(0, offset, offset + length);
        return objects.punch(twin.id, offset, length);
      },
    ])();
  }

  async replaceWithClone() {
    const { catalog, objects } = this.engine;
    const [source, victim] = this.random.shuffled(this.twins);
    await removeObject(this.engine, victim.id);
    victim.id = await catalog.transact((tx) => objects.clone(source.id, 'test', tx));
    source.bytes.copy(victim.bytes);
    victim.sizeBytes = source.sizeBytes;
  }

  async restart() {
    const { directory } = this.engine;
    await this.engine.close();
    if (this.random.chance(0.5)) rmSync(join(directory, 'cache'), { recursive: true });
    this.engine = await openTestEngine({ directory, tuning: this.tuning });
  }

  async check() {
    for (const { id, bytes, sizeBytes } of this.twins) {
      assert.ok((await readObject(this.engine, id, { readBytes: 100 * KiB })).equals(bytes.subarray(0, sizeBytes)));
    }
    const totalBytes = this.twins.reduce((total, { sizeBytes }) => total + sizeBytes, 0);
    assert.equal(this.engine.usage().logicalBytes, totalBytes);
    assert.equal(this.engine.objects.usedBytes('test'), totalBytes);
  }

  async run(rounds) {
    this.engine = await openTestEngine({ tuning: this.tuning });
    for (let count = 0; count < 4; count++) this.twins.push(new Twin(await createObject(this.engine)));
    for (let round = 0; round < rounds; round++) {
      await Promise.all(
        this.twins.map(async (twin) => {
          for (let count = 0; count < 20; count++) await this.step(twin);
        }),
      );
      if (this.random.chance(0.4)) await this.replaceWithClone();
      if (this.random.chance(0.3)) await this.restart();
      await this.check();
    }
  }
}

const VARIANTS = {
  'on the calling thread': TINY,
  'on worker threads': { ...TINY, workerCount: 2 },
  'when memory is short': {
    ...TINY,
    ingestMemoryBytes: 0,
    reorderBytes: 64 * KiB,
    restoreMemoryBytes: 0,
    cacheChunks: 50,
  },
  'with the default sizes': {},
};

for (const [name, tuning] of Object.entries(VARIANTS)) {
  test(`objects behave like plain files ${name}, and leave nothing behind`, async () => {
    const exercise = new Exercise(`${SEED} ${name}`, tuning);
    try {
      await exercise.run(8);
    } finally {
      await exercise.engine.close();
    }
    const { room, spool, ingest, containers } = exercise.engine.parts;
    const held = await containers.holds.watch(async (ids) => ids.size);
    const leftovers = [room.looseBytes, room.slabBytes, room.growthBytes, spool.liveBytes, ingest.unwrittenBytes, held];
    assert.deepEqual(leftovers, [0, 0, 0, 0, 0, 0]);
  });
}
