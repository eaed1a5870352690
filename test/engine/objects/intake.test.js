import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { MAX_CARRY_BYTES } from '#capstan/engine/ingest/segmenter.js';
import { createObject, engineFor, readObject, TINY } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';

const TUNING = { ...TINY, segmentBytes: 1 * MiB, smallFlushBytes: 400 * KiB, ingestMemoryBytes: 32 * MiB };
const random = seededRandom();

async function flushed(t, lengthBytes) {
  const engine = await engineFor(t, { tuning: TUNING });
  const id = await createObject(engine);
  const bytes = random.bytes(lengthBytes);
  await engine.objects.write(id, 0, bytes);
  await engine.objects.flush(id);
  assert.ok((await readObject(engine, id)).equals(bytes));
  return engine.parts;
}

test('a small flush goes to the spool, and leaves its slab to others', async (t) => {
  const { spool, room } = await flushed(t, 300 * KiB);
  assert.deepEqual([spool.liveBytes, room.slabBytes], [300 * KiB, 0]);
});

test('a large flush keeps even a short tail out of the spool', async (t) => {
  const { spool } = await flushed(t, 1400 * KiB);
  assert.ok(spool.liveBytes <= MAX_CARRY_BYTES, `${spool.liveBytes} bytes were spooled`);
});

test('small flushes, however many, end no segment', async (t) => {
  const engine = await engineFor(t, { tuning: TUNING });
  const added = t.mock.method(engine.parts.segments, 'add');
  const id = await createObject(engine);
  for (let offset = 0; offset < 3 * MiB; offset += 256 * KiB) {
    await engine.objects.write(id, offset, random.bytes(256 * KiB));
    await engine.objects.flush(id);
  }
  assert.equal(added.mock.callCount(), 2);
});

test('a crowd of streams starts with short segments, and is stored exactly and deduplicated', async (t) => {
  const engine = await engineFor(t, { tuning: { ...TUNING, workerCount: 2 } });
  const added = t.mock.method(engine.parts.segments, 'add');
  const streams = Array.from({ length: 12 }, (_, index) => (index % 2 ? random.text : random.bytes)(1 * MiB));
  // In step, so that they are a crowd however the threads are scheduled.
  const storeAll = async () => {
    const ids = await Promise.all(streams.map(() => createObject(engine)));
    for (let at = 0; at < 1 * MiB; at += 64 * KiB) {
      for (const [index, id] of ids.entries())
        await engine.objects.write(id, at, streams[index].subarray(at, at + 64 * KiB));
    }
    await Promise.all(ids.map((id) => engine.objects.settle(id)));
    return ids;
  };
  const [first, second] = [await storeAll(), await storeAll()];
  assert.ok(added.mock.callCount() > 4 * streams.length, `${added.mock.callCount()} segments`);
  let newBytes = 0;
  for (const [index, bytes] of streams.entries()) {
    for (const ids of [first, second]) assert.ok((await readObject(engine, ids[index])).equals(bytes));
    newBytes += (await engine.objects.info(second[index])).newBytes;
  }
  assert.ok(newBytes < 0.05 * streams.length * MiB, `${newBytes} bytes were new`);
});
