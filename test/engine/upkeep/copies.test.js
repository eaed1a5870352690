import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB } from '#capstan/common/units.js';
import { yearlyLossChance } from '#capstan/engine/index.js';
import { binomialTail } from '#capstan/engine/upkeep/protection/risk.js';
import { containerIds, engineOnDisks, shardFiles } from '../../rigs/damage.js';
import { readObject, removeObject, storeObject, TINY } from '../../rigs/engine.js';
import { collect, flipByte } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

const tuning = { ...TINY, containerBytes: 256 * KiB };
const SIZE_BYTES = 200 * KiB;

/** One container for each count, used by that many objects, whose owner is named after its index. */
async function shared(t, diskCount, counts) {
  const random = seededRandom();
  const engine = await engineOnDisks(t, diskCount, { tuning });
  const sets = [];
  for (const [index, count] of counts.entries()) {
    const [content, owner] = [random.bytes(SIZE_BYTES), `owner/${index}`];
    const ids = [await storeObject(engine, content, { owner })];
    while (ids.length < count) ids.push(await engine.catalog.transact((tx) => engine.objects.clone(ids[0], owner, tx)));
    sets.push({ content, ids, container: (await containerIds(engine)).at(-1) });
  }
  const copyCounts = () =>
    Promise.all(sets.map(async ({ container }) => (await engine.parts.copies.of(container)).length));
  return { engine, sets, copyCounts };
}

test('copies go to the heaviest chunks that fit the budget, and follow the backups', async (t) => {
  const { engine, sets, copyCounts } = await shared(t, 3, [1, 3, 8, 2]);
  const replicate = () => engine.guardian.replicate({ budgetShare: 0.2 });
  const { copyBytes, budgetBytes } = await replicate();
  assert.ok(copyBytes > SIZE_BYTES && copyBytes <= budgetBytes);
  assert.deepEqual(await copyCounts(), [0, 0, 1, 0]);
  assert.deepEqual(await replicate(), { copyBytes, budgetBytes, addedCopies: 0, droppedCopies: 0 });

  for (const id of sets[2].ids.slice(1)) await removeObject(engine, id);
  await replicate();
  assert.deepEqual(await copyCounts(), [0, 1, 0, 0]);
  await engine.guardian.importance.set('owner/0', 10);
  await replicate();
  assert.deepEqual(await copyCounts(), [1, 0, 0, 0]);
  assert.equal((await engine.guardian.replicate({ budgetShare: 0 })).copyBytes, 0);
  assert.deepEqual(await containerIds(engine, 'copy'), []);
});

test('a copy that is no longer wanted stays if its source has rotted unnoticed', async (t) => {
  const { engine, sets, copyCounts } = await shared(t, 1, [4]);
  const [{ content, ids, container }] = sets;
  await engine.guardian.replicate({ budgetShare: 2 });
  flipByte(shardFiles(engine.disks, container)[0], 100 * KiB);
  await engine.guardian.replicate({ budgetShare: 0 });
  assert.deepEqual(await copyCounts(), [1]);
  assert.equal((await engine.guardian.scrub()).damage.lostBytes, 0);
  assert.ok(content.equals(await readObject(engine, ids[0])));
});

test('heavier chunks get more copies, each on its own disk', async (t) => {
  const { engine, copyCounts } = await shared(t, 6, [1, 2, 1, 1]);
  await engine.guardian.importance.set('owner/2', 40);
  await engine.guardian.importance.set('owner/3', 1000);
  await engine.guardian.replicate({ budgetShare: 2 });
  assert.deepEqual(await copyCounts(), [0, 1, 2, 3]);
  const surveys = await Promise.all(
    (await containerIds(engine, 'copy')).slice(-3).map((id) => engine.pool.care.survey(id)),
  );
  assert.equal(new Set(surveys.map(({ shards }) => shards[0].diskId)).size, 3);
});

test('reads and repair use a copy when the container is gone', async (t) => {
  const { engine: first, sets } = await shared(t, 3, [4]);
  const [{ content, ids, container }] = sets;
  await first.guardian.replicate({ budgetShare: 1 });
  const [copy] = await containerIds(first, 'copy');
  for (const path of shardFiles(first.disks, container)) rmSync(path);
  const engine = await first.reopened();
  assert.ok(content.equals(await readObject(engine, ids[0])));
  assert.equal((await engine.guardian.scrub()).damage.lostBytes, 0);

  const copyDisk = engine.disks.find((disk) => shardFiles([disk], copy).length > 0);
  const without = await engine.reopened(engine.disks.filter((disk) => disk !== copyDisk));
  assert.ok(content.equals(await readObject(without, ids[0])), 'the repair gave it parity again');
});

test('on one disk, recipes are copied first, and a lost or bad copy is made anew', async (t) => {
  const { engine, sets } = await shared(t, 1, [1]);
  const replicate = () => engine.guardian.replicate({ budgetShare: 0.05 });
  await replicate();
  rmSync(shardFiles(engine.disks, (await containerIds(engine, 'copy'))[0])[0]);
  assert.equal((await replicate()).addedCopies, 1);
  flipByte(shardFiles(engine.disks, (await containerIds(engine, 'copy'))[0])[0], 100);
  await engine.guardian.scrub();
  assert.equal((await replicate()).addedCopies, 1);
  rmSync(shardFiles(engine.disks, (await containerIds(engine, 'recipes'))[0])[0]);
  assert.ok(sets[0].content.equals(await readObject(await engine.reopened(), sets[0].ids[0])));
});

test('the predicted readable share is what losing the disks really leaves', async (t) => {
  const { engine: first, sets } = await shared(t, 4, [1, 3, 1]);
  await first.guardian.replicate({ budgetShare: 0.5 });
  assert.equal(await first.guardian.readableShare(1), 1);
  const predicted = await first.guardian.readableShare(2);

  const shares = [];
  let engine = first;
  for (const survivors of first.disks.flatMap((a, index) => first.disks.slice(index + 1).map((b) => [a, b]))) {
    engine = await engine.reopened(survivors);
    let lostBytes = 0;
    for (const { ids } of sets) {
      const damage = await engine.parts.restore.salvage(ids[0], 0, Buffer.alloc(SIZE_BYTES));
      for (const { start, end } of damage) lostBytes += ids.length * (end - start);
    }
    shares.push(1 - lostBytes / (5 * SIZE_BYTES));
    assert.deepEqual(await collect(engine.parts.losses.table.scan()), []);
    engine = await engine.reopened();
  }
  assert.ok(predicted > 0.2 && predicted < 0.9);
  assert.ok(Math.abs(predicted - shares.reduce((sum, share) => sum + share) / 6) < 1e-9, `${predicted}: ${shares}`);
});

test('the yearly chance of loss', () => {
  const near = (actual, expected, tolerance = 1e-12) =>
    assert.ok(Math.abs(actual / expected - 1) < tolerance, `${actual}`);
  near(binomialTail(4, 2, 0.5), 11 / 16);
  near(binomialTail(3, 3, 1e-9), 1e-27);
  const model = { annualFailureRate: 0.02, exposureMs: DAY_MS };
  near(yearlyLossChance({ ...model, diskCount: 3, survivableLosses: 0 }), 1 - 0.98 ** 3);
  // Six first failures at 0.0202 a year, times ten pairs of others that each fail within a day.
  near(
    yearlyLossChance({ ...model, diskCount: 6, survivableLosses: 2 }),
    6 * 0.0202 * 10 * (0.0202 / 365.25) ** 2,
    0.001,
  );
  assert.equal(yearlyLossChance({ ...model, diskCount: 3, survivableLosses: -1 }), 1);
});
