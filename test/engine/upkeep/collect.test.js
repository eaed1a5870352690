import assert from 'node:assert/strict';
import { test } from 'node:test';
import { systemClock } from '#capstan/common/clock.js';
import { CapstanError } from '#capstan/common/errors.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { ROUTINE, THOROUGH } from '#capstan/engine/index.js';
import { assertSurvives, dataBytes, halfDeadStore, interceptedEngine } from '../../rigs/collection.js';
import { containerIds } from '../../rigs/damage.js';
import { createObject, readObject, removeObject, storeObject } from '../../rigs/engine.js';
import { collect } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';
import { tarOf } from '../../rigs/tar.js';

const gc = (engine, policy, options) => engine.parts.upkeep.collect({ ...THOROUGH, ...policy }, options);
const newBytesOf = async (engine, bytes) => (await engine.objects.info(await storeObject(engine, bytes))).newBytes;

for (const [notes, upkeepMemoryBytes] of [
  ['in one round', 32 * MiB],
  ['in many rounds', 24 * KiB],
]) {
  test(`survivors are copied out ${notes}, can be found again, and are then left alone`, async (t) => {
    const engine = await interceptedEngine(t, { tuning: { upkeepMemoryBytes, hookRate: 1, containerCap: 100 } });
    const { kept, keptId, liveBytes } = await halfDeadStore(engine, { stretches: 600, stretchBytes: 1 * KiB });
    const before = engine.usage().storedBytes;
    const { freedBytes } = await gc(engine);
    assert.equal(freedBytes, before - engine.usage().storedBytes);
    assert.equal(await dataBytes(engine), liveBytes);
    await gc(engine);
    assert.equal((await gc(engine)).copiedBytes, 0);
    assert.equal(await newBytesOf(engine, kept), 0);
    await assertSurvives(t, engine, [keptId, kept]);
  });
}

test('with everything deleted, nothing is left in the pool, the tables or the index', async (t) => {
  const engine = await interceptedEngine(t);
  const { keptId } = await halfDeadStore(engine);
  const random = seededRandom();
  const { pool, containers, segments, index } = engine.parts;
  await pool.writeContainer(await containers.nextId(), [random.bytes(100)], 'standard');
  for (let count = 0; count < 4; count++) await removeObject(engine, await storeObject(engine, random.bytes(100)));
  assert.notDeepEqual(await collect(index.representatives.scan()), []);
  await removeObject(engine, keptId);
  await gc(engine);
  for (const left of [pool.listContainers(), ...[containers.records, segments.locations].map((table) => table.scan())])
    assert.deepEqual(await collect(left), []);
  assert.deepEqual(await collect(index.representatives.scan()), []);
  assert.equal(index.sparse.hookCount, 0);
  assert.equal(engine.usage().storedBytes, 0);
});

test('tiny containers are merged, and small files are still found by their representatives', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { hookRate: 256 } });
  const random = seededRandom();
  const files = [];
  for (const bytes of Array.from({ length: 12 }, () => random.bytes(1000))) {
    files.push([await storeObject(engine, bytes), bytes]);
  }
  await gc(engine);
  assert.deepEqual([(await containerIds(engine)).length, (await containerIds(engine, 'recipes')).length], [1, 1]);
  for (const [, bytes] of files) {
    engine.parts.index.cache.evict((await containerIds(engine))[0]);
    assert.equal(await newBytesOf(engine, bytes), 0);
  }
  await assertSurvives(t, engine, ...files);
});

test('what was overwritten or cut off within a segment is freed, unless a clone still shows it', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { segmentBytes: 1 * MiB } });
  const whole = seededRandom().bytes(900 * KiB);
  const id = await storeObject(engine, whole);
  const cloneId = await engine.catalog.transact((tx) => engine.objects.clone(id, 'test', tx));
  await engine.objects.punch(id, 50 * KiB, 400 * KiB);
  await engine.objects.truncate(id, 500 * KiB);
  await gc(engine);
  assert.ok((await readObject(engine, cloneId)).equals(whole));

  await removeObject(engine, cloneId);
  await gc(engine);
  assert.ok((await dataBytes(engine)) < 200 * KiB);
  await assertSurvives(t, engine, [id, Buffer.from(whole.subarray(0, 500 * KiB)).fill(0, 50 * KiB, 450 * KiB)]);
});

test('a surplus copy is merged once no recent backup reads it', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { containerCap: 0, rewriteBudget: 1 } });
  const random = seededRandom();
  const [large, small] = [random.bytes(250 * KiB), random.bytes(20 * KiB)];
  const objects = [];
  for (const bytes of [large, large, small, small]) objects.push([await storeObject(engine, bytes), bytes]);
  await gc(engine, { merging: false });
  assert.equal(await dataBytes(engine), 2 * large.length + 2 * small.length);
  await gc(engine);
  assert.equal(await dataBytes(engine), large.length + 2 * small.length);
  await assertSurvives(t, engine, ...objects);
});

test('ordering by ownership gives each backup containers of its own', async (t) => {
  const readsWith = async (ordering) => {
    const engine = await interceptedEngine(t, { tuning: { containerBytes: 128 * KiB, hookRate: 1 } });
    const random = seededRandom();
    const parts = Array.from({ length: 120 }, () => random.bytes(12 * KiB));
    const every = (first) => tarOf(parts.filter((_, index) => index % 4 === first));
    const mixedId = await storeObject(engine, tarOf(parts));
    const ids = [];
    for (const first of [0, 1, 2]) ids.push(await storeObject(engine, every(first)));
    await removeObject(engine, mixedId);
    await gc(engine, { ordering });
    const before = engine.parts.chunks.containerReads;
    assert.ok((await readObject(engine, ids[2], { readBytes: 128 * KiB })).equals(every(2)));
    return engine.parts.chunks.containerReads - before;
  };
  assert.ok((await readsWith(true)) <= 0.6 * (await readsWith(false)));
});

test('a deep collection shrinks text once, and leaves noise alone', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { deepRegionBytes: 2 * MiB, regionBytes: 16 * KiB } });
  const random = seededRandom();
  const noise = random.bytes(256 * KiB);
  const noiseId = await storeObject(engine, noise);
  const [noiseContainer] = await containerIds(engine);
  const lines = Array.from({ length: 2000 }, () => random.text(40));
  const text = Buffer.concat(Array.from({ length: 30_000 }, () => random.pick(lines)));
  const textId = await storeObject(engine, text);
  const before = engine.usage().compressedBytes - noise.length;
  await gc(engine, { recompress: 'all' });
  assert.ok(engine.usage().compressedBytes - noise.length < before / 2);
  assert.ok((await containerIds(engine)).includes(noiseContainer));
  assert.equal((await gc(engine, { recompress: 'all' })).copiedBytes, 0);
  await assertSurvives(t, engine, [textId, text], [noiseId, noise]);
});

test('a routine collection recompresses what has lasted a week, and only while clients are idle', async (t) => {
  let days = 0;
  const engine = await interceptedEngine(t, { clock: { ...systemClock, nowMs: () => Date.now() + days * DAY_MS } });
  const id = await storeObject(engine, seededRandom().text(1 * MiB));
  const deepAfter = async (day, options) => {
    days = day;
    await gc(engine, { ...ROUTINE, recompress: 'cold' }, options);
    return (await collect(engine.parts.containers.records.scan())).some(([, { deep }]) => deep);
  };
  assert.equal(await deepAfter(0), false);
  assert.equal(await deepAfter(6), false);
  assert.equal(await deepAfter(8, { report: () => engine.activity.readBytes++ }), false);
  assert.equal(await deepAfter(9), true);
  assert.equal((await readObject(engine, id)).length, 1 * MiB);
});

test('a full pool is collected from its reserve', async (t) => {
  const engine = await interceptedEngine(t);
  let totalBytes = 100 * MiB;
  const freeBytes = () => totalBytes - engine.parts.containers.total('storedBytes');
  engine.interceptAll('space', () => ({ totalBytes, freeBytes: freeBytes() }));
  engine.interceptAll('writeContainer', async (proceed, _id, parts) => {
    if (Buffer.concat(parts).length > freeBytes()) throw new CapstanError('no-space', 'the disk is full');
    return proceed();
  });
  const { kept, keptId } = await halfDeadStore(engine, { stretches: 120 });
  totalBytes = 4 * MiB;
  const [filler, random] = [await createObject(engine), seededRandom('filler')];
  await assert.rejects(
    async () => {
      for (let offset = 0; ; offset += 16 * KiB) await engine.objects.write(filler, offset, random.bytes(16 * KiB));
    },
    { code: 'no-space' },
  );
  assert.ok(freeBytes() < 330 * KiB);
  await gc(engine);
  assert.ok(engine.usage().freeBytes > 1.2 * MiB);
  await assertSurvives(t, engine, [keptId, kept]);
});

test('a cancelled collection keeps its finished rounds, and the next goes on from there', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { upkeepMemoryBytes: 24 * KiB, hookRate: 1 } });
  const { kept, keptId } = await halfDeadStore(engine, { stretches: 600, stretchBytes: 1 * KiB });
  const before = await dataBytes(engine);
  const abort = new AbortController();
  const report = ({ phase, done }) => phase === 'copying' && done > 0 && abort.abort();
  await assert.rejects(gc(engine, {}, { signal: abort.signal, report }), { name: 'AbortError' });
  const partway = await dataBytes(engine);
  assert.ok(partway < before * 0.95);
  const { copiedBytes } = await gc(engine);
  assert.ok(copiedBytes < (await dataBytes(engine)));
  await assertSurvives(t, engine, [keptId, kept]);
});
