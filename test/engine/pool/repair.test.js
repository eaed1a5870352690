import assert from 'node:assert/strict';
import { readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { setTimeout as pause } from 'node:timers/promises';
import { createPool, openPool } from '#capstan/engine/index.js';
import { collect, diskPaths, filesUnder, flipByte, readRange, rot } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

/** A pool with containers of several sizes and an open log, and paths for two more disks. */
async function filledPool(count, options = {}) {
  const random = seededRandom();
  const paths = diskPaths(count + 2);
  const disks = paths.slice(0, count);
  const pool = await createPool({ disks, ...options });
  const contents = [50, 70_000, 400_000, 400_001, 250_000].map((size) => random.bytes(size));
  for (const [id, bytes] of contents.entries())
    await pool.writeContainer(id, [bytes], id === 1 ? 'highest' : 'standard');
  const log = await pool.createLog('journal');
  await log.append(Buffer.from('first'));

  const repairAll = () => Promise.all(contents.map((_, id) => pool.care.repair(id)));
  return {
    pool,
    disks,
    spares: paths.slice(count),
    random,
    contents,
    repairAll,
    async retire(disk, replacement) {
      await pool.care.beginRetiring(disk, replacement);
      assert.ok((await repairAll()).every(({ intact, stranded }) => intact && !stranded));
      await pool.care.finishRetiring(
        pool.care.disks().map(({ id }) => id),
        true,
      );
    },
    /** Closes the pool, and checks that these disks alone hold everything. */
    async survivesOn(survivors) {
      await log.append(Buffer.from('last'));
      await pool.close();
      const reduced = await openPool({ disks: survivors });
      for (const [id, bytes] of contents.entries())
        assert.ok(bytes.equals(await readRange(reduced, id, 0, bytes.length)));
      assert.deepEqual((await collect(reduced.readLog('journal'))).map(String), ['first', 'last']);
      await reduced.close();
    },
  };
}

test('replacing a dead disk and repairing a rotten one brings back full protection', async () => {
  const { pool, disks, spares, random, retire, survivesOn } = await filledPool(6);
  rmSync(disks[0], { recursive: true });
  rot(disks[1], random, 2000);
  flipByte(filesUnder(disks[1], /logs/)[0], 40);
  await retire(disks[0], spares[0]);
  assert.deepEqual(await pool.care.repairLogs(), { rewrittenCount: 1, damaged: [] });
  const [rotten, healthy] = pool.care.disks();
  assert.ok(rotten.errors.checksum > 0);
  assert.deepEqual(healthy.errors, { read: 0, write: 0, checksum: 0 });
  await survivesOn([spares[0], ...disks.slice(1, 4)]);
});

test('a dead disk can be replaced at its own path', async () => {
  const { disks, retire, survivesOn } = await filledPool(2);
  rmSync(disks[0], { recursive: true });
  await retire(disks[0], disks[0]);
  await survivesOn([disks[0]]);
});

test('the only disk can be replaced while it works, and is left empty', async () => {
  const { disks, spares, retire, survivesOn } = await filledPool(1);
  await retire(disks[0], spares[0]);
  assert.deepEqual(readdirSync(disks[0]), []);
  await survivesOn([spares[0]]);
});

test('a second disk gives parity to what was written on one', async () => {
  const { pool, spares, repairAll, survivesOn } = await filledPool(1);
  await pool.care.addDisk(spares[0]);
  assert.equal((await pool.care.survey(2)).settled, false);
  await repairAll();
  const { spareDisks, settled } = await pool.care.survey(2);
  assert.deepEqual({ spareDisks, settled }, { spareDisks: 1, settled: true });
  await survivesOn([spares[0]]);
});

test('retiring a disk narrows the stripes and keeps the parity', async () => {
  const { pool, disks, retire, survivesOn } = await filledPool(6);
  await retire(disks[5]);
  assert.equal(filesUnder(disks[0], /containers.*00000002/).length, 1);
  assert.equal((await pool.care.survey(2)).dataShards, 3);
  await survivesOn(disks.slice(0, 3));
});

test('changes that cannot work are refused', async () => {
  const { pool, disks, spares } = await filledPool(3, { parity: 2 });
  await assert.rejects(pool.care.beginRetiring(disks[0]), { code: 'invalid', message: /disk replace/ });
  await assert.rejects(pool.care.beginRetiring(spares[0]), { code: 'not-found' });
  await assert.rejects(pool.care.beginRetiring(disks[0], disks[1]), { code: 'invalid', message: /already/ });
  await (await createPool({ disks: [spares[1]] })).close();
  await assert.rejects(pool.care.addDisk(spares[1]), { code: 'exists' });
  assert.deepEqual(
    pool.care.disks().map(({ leaving }) => leaving),
    [false, false, false],
  );
  await pool.close();
});

test('a disk that comes back counts again, with nothing copied', async () => {
  const { pool, disks, repairAll, survivesOn } = await filledPool(3);
  renameSync(disks[0], `${disks[0]}-away`);
  await pool.care.checkDisks();
  assert.equal(pool.care.disks()[0].state, 'missing');
  assert.equal((await pool.care.survey(2)).spareDisks, 0);
  renameSync(`${disks[0]}-away`, disks[0]);
  await pool.care.checkDisks();
  assert.equal((await pool.care.survey(2)).spareDisks, 1);
  assert.deepEqual(
    (await repairAll()).map(({ rewrittenShards }) => rewrittenShards),
    [0, 0, 0, 0, 0],
  );
  await survivesOn(disks.slice(0, 2));
});

test('a read that meets a bad cell has it rewritten', { timeout: 60_000 }, async () => {
  const { pool, disks, contents } = await filledPool(3);
  const [path] = filesUnder(disks[2], /containers.*00000002/);
  const original = readFileSync(path);
  flipByte(path, 100_000);
  assert.ok(contents[2].equals(await readRange(pool, 2, 0, contents[2].length)));
  while (!original.equals(readFileSync(path))) await pause(5);
  await pool.close();
});

test('a lost container can be put back from its bytes', async () => {
  const { pool, disks, contents, survivesOn } = await filledPool(3);
  for (const disk of disks.slice(1)) rmSync(filesUnder(disk, /containers.*00000002/)[0]);
  assert.equal((await pool.care.repair(2)).intact, false);
  await pool.care.reinstate(2, [contents[2]], 'standard');
  await survivesOn(disks.slice(1));
});

test('what a disk kept of an evicted container does not replace the whole, once that is fetched back', async () => {
  const { pool, disks, contents } = await filledPool(3);
  const on = async (present, task) => {
    const opened = await openPool({ disks: present });
    return task(opened).finally(() => opened.close());
  };
  await pool.care.reinstate(2, [contents[2].subarray(0, 100)], 'highest');
  await pool.close();
  await on(disks.slice(1), ({ care }) => care.reinstate(2, [contents[2]], 'standard'));
  const files = disks.slice(1).map((disk) => filesUnder(disk, /containers.*00000002/)[0]);
  for (const path of files) flipByte(path, 20_000);
  await on(disks, async (opened) => {
    assert.equal((await opened.care.repair(2)).intact, false);
    assert.ok(contents[2].subarray(-1000).equals(await readRange(opened, 2, contents[2].length - 1000, 1000)));
  });
});

test('an extra copy keeps off the disks of the containers that it backs', async () => {
  const { pool, contents } = await filledPool(5);
  await pool.writeContainer(10, [contents[0]], 'none', [0]);
  await pool.writeContainer(11, [contents[0]], 'none', [0, 10]);
  const surveys = await Promise.all([0, 10, 11].map((id) => pool.care.survey(id)));
  assert.equal(new Set(surveys.flatMap(({ shards }) => shards.map(({ diskId }) => diskId))).size, 5);
  await pool.close();
});
