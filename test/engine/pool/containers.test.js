import assert from 'node:assert/strict';
import { renameSync, rmSync } from 'node:fs';
import { test } from 'node:test';
import { createPool, openPool } from '#capstan/engine/index.js';
import { collect, diskPaths, filesUnder, flipByte, readRange, rot } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

const SIZES = [0, 1, 100, 4096, 32768, 32769, 131072, 300_001, 1_500_000];

function sliced(random, bytes) {
  const cuts = [0, bytes.length, ...Array.from({ length: 5 }, () => random.integer(0, bytes.length))];
  cuts.sort((a, b) => a - b);
  return cuts.slice(1).map((end, index) => bytes.subarray(cuts[index], end));
}

async function fill(pool, random) {
  const contents = SIZES.map((size) => random.bytes(size));
  await Promise.all(contents.map((bytes, id) => pool.writeContainer(id, sliced(random, bytes), 'standard')));
  return contents;
}

async function verify(pool, random, contents) {
  for (const [id, bytes] of contents.entries()) {
    assert.ok(bytes.equals(await readRange(pool, id, 0, bytes.length)), `container ${id}`);
    const start = random.integer(0, bytes.length);
    const end = random.integer(start, bytes.length);
    assert.ok(bytes.subarray(start, end).equals(await readRange(pool, id, start, end - start)), `range of ${id}`);
  }
}

for (const count of [1, 2, 3, 6, 14]) {
  test(`${count} disks give back any range, whatever order they are named in`, async () => {
    const random = seededRandom();
    const disks = diskPaths(count);
    const first = await createPool({ disks });
    const contents = await fill(first, random);
    await verify(first, random, contents);
    await first.close();

    const pool = await openPool({ disks: random.shuffled(disks) });
    await verify(pool, random, contents);
    await pool.removeContainer(3);
    await pool.removeContainer(3);
    assert.deepEqual(await collect(pool.listContainers()), [0, 1, 2, 4, 5, 6, 7, 8]);
    await assert.rejects(readRange(pool, 3, 0, 1), { code: 'not-found' });
    await assert.rejects(readRange(pool, 2, 99, 2), { code: 'damaged' });
    await pool.close();
  });
}

test('a container takes little more than its parity', async () => {
  const [one, six] = await Promise.all([1, 6].map((count) => createPool({ disks: diskPaths(count) })));
  const large = [Buffer.alloc(4_000_000)];
  assert.equal(await one.writeContainer(1, [Buffer.alloc(100)], 'standard'), 4096);
  assert.equal(await six.writeContainer(1, [Buffer.alloc(100)], 'standard'), 3 * 4096);
  assert.ok((await one.writeContainer(2, large, 'standard')) < 4_005_000);
  assert.ok((await six.writeContainer(2, large, 'standard')) < 6_030_000);
  await Promise.all([one.close(), six.close()]);
});

test('4+2 survives the loss of any two disks', async () => {
  const random = seededRandom();
  const disks = diskPaths(6);
  const first = await createPool({ disks });
  const contents = await fill(first, random);
  await first.close();
  for (const [index, a] of disks.entries()) {
    for (const b of disks.slice(index + 1)) {
      const pool = await openPool({ disks: disks.filter((disk) => disk !== a && disk !== b) });
      await verify(pool, random, contents);
      await pool.close();
    }
  }
});

test('4+2 survives rot all over one disk while another is gone', async () => {
  const random = seededRandom();
  const disks = diskPaths(6);
  const pool = await createPool({ disks });
  const contents = await fill(pool, random);
  rmSync(disks[1], { recursive: true });
  rot(disks[4], random);
  await verify(pool, random, contents);
  await pool.close();
});

test('what is written while two disks are away survives the loss of two more', async () => {
  const random = seededRandom();
  const disks = diskPaths(6);
  const pool = await createPool({ disks });
  for (const disk of disks.slice(0, 2)) renameSync(disk, `${disk}-away`);
  const contents = await fill(pool, random);
  for (const disk of disks.slice(2, 4)) rmSync(disk, { recursive: true });
  await verify(pool, random, contents);
  await pool.close();
});

test('the highest protection outlives one loss more than parity', async () => {
  const disks = diskPaths(6);
  const pool = await createPool({ disks });
  const bytes = seededRandom().bytes(200_000);
  for (let id = 0; id < 6; id++) await pool.writeContainer(id, [bytes], 'highest');
  for (const disk of disks.slice(0, 3)) rmSync(disk, { recursive: true });
  for (let id = 0; id < 6; id++) assert.ok(bytes.equals(await readRange(pool, id, 0, bytes.length)));
  await pool.close();
});

test('on one disk, a bad cell fails the reads that touch it and no others', async () => {
  const disks = diskPaths(1);
  const pool = await createPool({ disks });
  const bytes = seededRandom().bytes(200_000);
  await pool.writeContainer(1, [bytes], 'standard');
  flipByte(filesUnder(disks[0], /containers/)[0], 40_000);
  await assert.rejects(readRange(pool, 1, 32_000, 1000), { code: 'damaged' });
  assert.ok(bytes.subarray(0, 32_768).equals(await readRange(pool, 1, 0, 32_768)));
  assert.ok(bytes.subarray(65_536).equals(await readRange(pool, 1, 65_536, bytes.length - 65_536)));
  await pool.close();
});
