// What keeps an old store quick: recipes as guides, sorting scattered chunks, and a start that reads only recent work.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { overriding } from '#capstan/common/overriding.js';
import { KiB } from '#capstan/common/units.js';
import { SparseIndex } from '#capstan/engine/index/sparse-index.js';
import { countContainerReads, THOROUGH } from '#capstan/engine/index.js';
import { assertSurvives } from '../../rigs/collection.js';
import { engineFor, readObject, storeObject, TINY } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';
import { tarOf } from '../../rigs/tar.js';

const newFiles = (random, count, sizeBytes) => Array.from({ length: count }, () => random.bytes(sizeBytes));

test('chunks whose container has no hook are found through the recipe of the last backup', async (t) => {
  const newBytesWith = async (followRecipes) => {
    const engine = await engineFor(t, { tuning: { ...TINY, cacheChunks: 0, followRecipes } });
    const { index } = engine.parts;
    const random = seededRandom();
    const files = newFiles(random, 60, 1 * KiB);
    await storeObject(engine, tarOf(files));
    // The changed file gets a container to itself, which is indexed under no hook.
    const add = t.mock.method(index.sparse, 'add', () => {});
    files[30] = random.bytes(1 * KiB);
    await storeObject(engine, tarOf(files));
    add.mock.restore();
    index.cache.trim();
    return (await engine.objects.info(await storeObject(engine, tarOf(files)))).newBytes;
  };
  assert.deepEqual([await newBytesWith(false), await newBytesWith(true)], [1 * KiB, 0]);
});

test('containers that each hold changes from all over a backup are sorted once, and the figure shows it', async (t) => {
  const tuning = { ...TINY, hookRate: 1, segmentBytes: 64 * KiB, smallFlushBytes: 16 * KiB, containerBytes: 32 * KiB };
  const engine = await engineFor(t, {
    tuning: { ...tuning, regionBytes: 8 * KiB, windowBytes: 16 * KiB, restoreMemoryBytes: 256 * KiB },
  });
  const random = seededRandom();
  const stable = newFiles(random, 768, 1 * KiB);
  const nights = Array.from({ length: 6 }, () => newFiles(random, 32, 1 * KiB));
  for (const files of [stable, ...nights]) await storeObject(engine, tarOf(files));
  const files = nights[0].flatMap((_, at) => [
    ...stable.slice(24 * at, 24 * (at + 1)),
    ...nights.map((night) => night[at]),
  ]);
  const full = tarOf(files);
  const id = await storeObject(engine, full);
  const reads = async () => {
    const before = engine.parts.chunks.containerReads;
    assert.ok((await readObject(engine, id, { readBytes: 16 * KiB })).equals(full));
    const actual = engine.parts.chunks.containerReads - before;
    const reckoned = await countContainerReads(engine.parts, id, { start: 0, end: full.length });
    assert.ok(Math.abs(reckoned / actual - 1) < 0.3, `${reckoned} reads were reckoned, and ${actual} made`);
    return reckoned;
  };
  const scattered = await reads();
  await engine.parts.upkeep.collect({ ...THOROUGH, ordering: false });
  assert.equal(await reads(), scattered);
  await engine.parts.upkeep.collect();
  assert.ok((await reads()) < scattered / 2);
  assert.equal((await engine.parts.upkeep.collect()).copiedBytes, 0);
  await assertSurvives(t, engine, [id, full]);
});

test('a start after a crash reads the recent part of the journal, and indexes only recent containers', async (t) => {
  const tuning = { ...TINY, hookRate: 1, journalLogBytes: 16 * KiB };
  const old = await engineFor(t, { tuning });
  const random = seededRandom();
  for (let count = 0; count < 12; count++) await storeObject(old, tarOf(newFiles(random, 900, 64)));
  await old.parts.upkeep.collect();
  const recent = tarOf(newFiles(random, 10, 64));
  await storeObject(old, recent);
  const { hookCount } = old.parts.index.sparse;
  // Closing would save the index once more.
  t.mock.method(old.parts.index, 'save', async () => {});
  await old.close();

  let logBytes = 0;
  async function* counted(records) {
    for await (const record of records) {
      logBytes += record.length;
      yield record;
    }
  }
  const add = t.mock.method(SparseIndex.prototype, 'add');
  const wrapPool = (pool) => overriding(pool, { readLog: (name) => counted(pool.readLog(name)) });
  const engine = await engineFor(t, { directory: old.directory, tuning, wrapPool });
  assert.equal(engine.parts.index.sparse.hookCount, hookCount);
  assert.equal(add.mock.calls.filter((call) => call.arguments[0].length > 0).length, 1);
  assert.ok(logBytes > 0 && logBytes < tuning.journalLogBytes, `${logBytes} bytes of the journal were read`);
});
