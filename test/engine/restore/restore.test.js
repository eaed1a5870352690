import assert from 'node:assert/strict';
import { test } from 'node:test';
import { overriding } from '#capstan/common/overriding.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { encodeRecipe } from '#capstan/engine/segments/recipe.js';
import { engineFor, readObject, storeObject, TINY } from '../../rigs/engine.js';
import { collect } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';
import { tarOf, writeTree } from '../../rigs/trees.js';

const random = seededRandom();

/** An engine holding `bytes`, freshly started, whose pool passes every container read to `onRead`. */
async function restartedWith(t, bytes, onRead, tuning = TINY) {
  const writer = await engineFor(t, { tuning });
  const id = await storeObject(writer, bytes);
  const records = await collect(writer.parts.containers.records.scan());
  const data = new Map(records.filter(([, { kind }]) => kind === 'data').map(([[key], record]) => [key, record]));
  await writer.close();
  const wrapPool = (pool) =>
    overriding(pool, {
      async readContainer(containerId, offset, target) {
        await pool.readContainer(containerId, offset, target);
        onRead({ containerId, offset, target, data });
      },
    });
  return { id, data, engine: await engineFor(t, { directory: writer.directory, tuning, wrapPool }) };
}

/** Reads the object in steps, and returns the share of them that fail. Those that succeed must be right. */
async function failingShare(engine, id, bytes) {
  const target = Buffer.alloc(16 * KiB);
  let failedBytes = 0;
  for (let offset = 0; offset < bytes.length; offset += target.length) {
    const error = await engine.objects.read(id, offset, target).then(
      () => undefined,
      (reason) => reason,
    );
    if (error) failedBytes += target.length;
    if (error) assert.match(`${error.code}: ${error.message}`, /^damaged: the data at byte \d+ is damaged/);
    else assert.ok(target.equals(bytes.subarray(offset, offset + target.length)));
  }
  return failedBytes / bytes.length;
}

for (const [kind, bytes] of Object.entries({ raw: random.bytes(2 * MiB), compressed: random.text(2 * MiB) })) {
  for (const part of ['region', 'directory']) {
    test(`a flipped bit in a ${kind} container's ${part} fails only the reads that touch it`, async (t) => {
      const { engine, id } = await restartedWith(t, bytes, ({ containerId, offset, target, data }) => {
        const [victim, { directoryBytes }] = [...data][3];
        const at = (part === 'region' ? directoryBytes + 5000 : directoryBytes - 1) - offset;
        if (containerId === victim && at >= 0 && at < target.length) target[at] ^= 1;
      });
      const share = await failingShare(engine, id, bytes);
      assert.ok(share > 0 && share < (part === 'region' ? 0.05 : 0.15), `${share} of the reads failed`);
    });
  }
}

test('a recipe that names the wrong chunks is caught by its digest', async (t) => {
  const engine = await engineFor(t, { tuning: TINY });
  const { catalog, segments, tables } = engine.parts;
  const ids = [await storeObject(engine, random.bytes(1000)), await storeObject(engine, random.bytes(1000))];
  const segmentIds = (await collect(tables.extents.table.scan())).map(([, [, source]]) => source);
  const [victim, other] = await Promise.all(segmentIds.map(async (id) => segments.read(await segments.locate(id))));
  await catalog.transact((tx) => segments.put(tx, segmentIds[0], encodeRecipe({ ...victim, runs: other.runs })));
  await assert.rejects(readObject(engine, ids[0]), { code: 'damaged', message: /recipe does not match/ });
});

test('a random read fetches only its own regions, and a sequential one each container about once', async (t) => {
  const bytes = random.text(4 * MiB);
  let regionBytes = 0;
  const { engine, id, data } = await restartedWith(t, bytes, (read) => {
    if (read.offset > 0 && read.data.has(read.containerId)) regionBytes += read.target.length;
  });
  await engine.objects.read(id, 3_000_000, Buffer.alloc(100));
  assert.ok(regionBytes > 0 && regionBytes < 2 * TINY.regionBytes, `${regionBytes} bytes were read`);
  assert.ok((await readObject(engine, id, { readBytes: 10 * KiB })).equals(bytes));
  assert.ok(
    engine.parts.chunks.containerReads < data.size + 8,
    `${engine.parts.chunks.containerReads} for ${data.size}`,
  );
});

test('many readers at once, some out of order, share a small arena', async (t) => {
  const engine = await engineFor(t, { tuning: { ...TINY, restoreMemoryBytes: 1 * MiB, workerCount: 2 } });
  const bytes = random.text(2 * MiB);
  const id = await storeObject(engine, bytes);
  const restores = Array.from({ length: 6 }, async (_, reader) => {
    const restored = Buffer.alloc(bytes.length);
    for (let base = 0; base < bytes.length; base += 256 * KiB) {
      const start = (base + reader * 256 * KiB) % bytes.length;
      const offsets = random.shuffled([0, 1, 2, 3]).map((part) => start + part * 64 * KiB);
      await Promise.all(
        offsets.map((offset) => engine.objects.read(id, offset, restored.subarray(offset, offset + 64 * KiB))),
      );
    }
    assert.ok(restored.equals(bytes));
  });
  await Promise.all(restores);
});

test('tar headers are read from the recipe alone', async (t) => {
  const tar = tarOf(writeTree({ a: random.bytes(100 * KiB) }));
  const { engine, id } = await restartedWith(t, tar, () => {});
  const header = Buffer.alloc(512);
  assert.equal(await engine.objects.readMetadata(id, 0, header), true);
  assert.ok(header.equals(tar.subarray(0, 512)));
  assert.equal(await engine.objects.readMetadata(id, 50 * KiB, header), false);
  assert.equal(engine.parts.chunks.containerReads, 0);
});
