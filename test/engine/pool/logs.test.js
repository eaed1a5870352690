import assert from 'node:assert/strict';
import { cpSync, rmSync, truncateSync } from 'node:fs';
import { test } from 'node:test';
import { createPool, openPool } from '#capstan/engine/index.js';
import { collect, diskPaths, filesUnder, flipByte } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

const texts = async (pool, name) => (await collect(pool.readLog(name))).map(String);

async function writeLog(pool, name, records) {
  const log = await pool.createLog(name);
  const positions = [];
  for (const record of records) positions.push(await log.append(Buffer.from(record)));
  return positions;
}

async function withPool(disks, task) {
  const pool = await openPool({ disks });
  try {
    return await task(pool);
  } finally {
    await pool.close();
  }
}

/** The disks as a crash would leave them, with "one", "two" and "three" in a log that was never closed. */
async function crashedDisks(count) {
  const [disks, copies] = [diskPaths(count), diskPaths(count)];
  const pool = await createPool({ disks });
  const positions = await writeLog(pool, 'journal', ['one', 'two', 'three']);
  for (const [index, disk] of disks.entries()) cpSync(disk, copies[index], { recursive: true });
  await pool.close();
  return { disks: copies, positions, files: copies.map((disk) => filesUnder(disk, /logs/)[0]), closed: disks };
}

test('overlapping appends keep their order, and can be read by position', async () => {
  const random = seededRandom();
  const disks = diskPaths(3);
  const pool = await createPool({ disks });
  const log = await pool.createLog('spool-1');
  const records = [0, 1, 4064, 5000, 3_000_000, 7].map((size) => random.bytes(size));
  const positions = await Promise.all(records.map((record) => log.append(record)));
  for (const [index, at] of positions.entries())
    assert.ok(records[index].equals(await pool.readLogRecord('spool-1', at)));
  await assert.rejects(pool.readLogRecord('spool-1', positions[1] + 1), { code: 'damaged' });
  await assert.rejects(pool.createLog('spool-1'), { code: 'exists' });
  await assert.rejects(pool.createLog('../label-0'), { code: 'invalid' });
  await pool.close();
  await withPool(disks, async (again) => {
    assert.deepEqual(await collect(again.readLog('spool-1')), records);
    await again.removeLog('spool-1');
    await again.removeLog('spool-1');
    assert.deepEqual(await again.listLogs(), []);
    await assert.rejects(texts(again, 'spool-1'), { code: 'not-found' });
  });
});

test('a torn tail ends the log quietly', async () => {
  const { disks, positions, files } = await crashedDisks(1);
  truncateSync(files[0], positions[2] + 34);
  assert.deepEqual(await withPool(disks, (pool) => texts(pool, 'journal')), ['one', 'two']);
});

test('a bad record that was durable is damage, and so is an emptied log', async () => {
  const { disks, positions, files, closed } = await crashedDisks(1);
  const read = (from) => withPool(from, (pool) => texts(pool, 'journal'));
  flipByte(files[0], positions[1] + 8);
  await assert.rejects(read(disks), { code: 'damaged' });
  truncateSync(files[0], 0);
  await assert.rejects(read(disks), { code: 'damaged' });
  flipByte(filesUnder(closed[0], /logs/)[0], positions[2] + 33);
  await assert.rejects(read(closed), { code: 'damaged' });
});

test('copies mend each other, so what was read once outlives the disk it came from', async () => {
  const { disks, positions, files } = await crashedDisks(2);
  flipByte(files[0], positions[0] + 33);
  truncateSync(files[1], positions[2]);
  assert.deepEqual(await withPool(disks, (pool) => texts(pool, 'journal')), ['one', 'two', 'three']);
  assert.deepEqual(await withPool([disks[1]], (pool) => texts(pool, 'journal')), ['one', 'two', 'three']);
});

test('a disk that returns brings no stale log back, and catches up', async () => {
  const { disks } = await crashedDisks(3);
  await withPool(disks, (pool) => writeLog(pool, 'reused', ['old', 'older']));
  await withPool(disks.slice(1), async (pool) => {
    await pool.removeLog('journal');
    await pool.removeLog('reused');
    await writeLog(pool, 'reused', ['new']);
  });
  const check = async (pool) => {
    assert.deepEqual(await pool.listLogs(), ['reused']);
    assert.deepEqual(await texts(pool, 'reused'), ['new']);
  };
  await withPool(disks, check);
  for (const disk of disks.slice(1)) rmSync(disk, { recursive: true });
  await withPool(disks, check);
});

test('a damaged log does not keep a new disk out, and its other records go over', async () => {
  const { disks, positions, files } = await crashedDisks(1);
  const added = diskPaths(1);
  flipByte(files[0], positions[0] + 33);
  await withPool(disks, async (pool) => {
    await pool.care.addDisk(added[0]);
    assert.deepEqual(await pool.care.repairLogs(), { rewrittenCount: 0, damaged: ['journal'] });
  });
  assert.equal(String(await withPool(added, (pool) => pool.readLogRecord('journal', positions[1]))), 'two');
});
