import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { fileSystemFor } from '../../rigs/file-system.js';
import { seededRandom } from '../../rigs/random.js';

test('a write commits nothing, and its time is saved with the flush', async (t) => {
  const rig = await fileSystemFor(t);
  const file = await rig.create('backup/file');
  const saved = async () => (await rig.engine.catalog.table('nas.inodes').get([file.id])).modified;
  const transact = t.mock.method(rig.engine.catalog, 'transact');
  for (let offset = 0; offset < 50; offset++) await rig.fs.contents.write(file, offset, Buffer.from('x'));
  const { modified, sizeBytes } = await rig.fs.paths.stat('backup/file');
  assert.deepEqual([transact.mock.callCount(), sizeBytes, await saved()], [0, 50, file.modified]);
  assert.notDeepEqual(modified, file.modified);
  await rig.fs.contents.flush(file);
  assert.deepEqual(await saved(), modified);
});

test('a time that is set after a write outlasts the flush', async (t) => {
  const rig = await fileSystemFor(t);
  const file = await rig.create('backup/file');
  await rig.fs.contents.write(file, 0, Buffer.from('x'));
  await rig.fs.attributes.set(file, { modified: [1000, 123_456_789] });
  await rig.fs.contents.flush(file);
  await rig.reopen();
  assert.deepEqual((await rig.fs.paths.stat('backup/file')).modified, [1000, 123_456_789]);
});

test('a put that fails half way leaves the old file, and nothing else', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.put('backup/file', 'old');
  const before = await rig.recordCounts();
  function* broken() {
    yield Buffer.alloc(1 * MiB, 1);
    throw new Error('the source broke');
  }
  await assert.rejects(rig.fs.paths.put('backup/file', broken()), /the source broke/);
  assert.equal(await rig.text('backup/file'), 'old');
  assert.deepEqual(await rig.recordCounts(), before);
});

test('a file that lost writes keeps failing for those who had it open, and works for those who open it anew', async (t) => {
  const rig = await fileSystemFor(t);
  const { contents } = rig.fs;
  const inode = await rig.put('backup/file', 'old');
  const [writer, bystander] = [await contents.open(inode), await contents.open(inode)];
  await contents.write(writer, 3, seededRandom().bytes(200 * KiB));
  rig.faults.failing = true;
  await assert.rejects(contents.flush(bystander), { code: 'io' });
  rig.faults.failing = false;

  const newcomer = await contents.open(inode);
  await contents.write(newcomer, 0, Buffer.from('new'));
  await contents.flush(newcomer);
  await assert.rejects(contents.flush(writer), { code: 'io' });
  await assert.rejects(contents.write(writer, 0, Buffer.from('x')), { code: 'io' });
  assert.equal(await rig.text('backup/file'), 'new');
});

test('a quota holds against writers that race, lengthening and clones, and allows overwriting', async (t) => {
  const rig = await fileSystemFor(t);
  const { contents, shares, paths } = rig.fs;
  const share = await shares.update('backup', { quotaBytes: 10 * KiB });
  const files = await Promise.all([...'abcdef'].map((name) => rig.create(`backup/${name}`)));
  const outcomes = await Promise.allSettled(files.map((file) => contents.write(file, 0, Buffer.alloc(3 * KiB, 1))));
  assert.deepEqual(outcomes.map(({ reason }) => reason?.code).sort(), [...Array(3).fill('over-quota'), ...Array(3)]);
  assert.deepEqual(shares.space(share), { usedBytes: 9 * KiB, freeBytes: 1 * KiB, totalBytes: 10 * KiB });
  await assert.rejects(contents.truncate(files[0], 5 * KiB), { code: 'over-quota' });
  await assert.rejects(paths.clone('backup/a', 'backup/copy'), { code: 'over-quota' });
  await contents.write(files[0], 0, Buffer.alloc(4 * KiB, 2));
  await rig.fs.snapshots.create(share, 'free-of-charge');
});
