import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { nameOfText, textOfName } from '#capstan/nas/fs/name.js';
import { DIRECTORY, FILE, fileSystemFor } from '../../rigs/file-system.js';
import { SEED, seededRandom } from '../../rigs/random.js';

test('a name of any bytes survives being shown as text', () => {
  const roundTrip = (bytes) => {
    const name = Buffer.from(bytes).toString('latin1');
    assert.equal(nameOfText(JSON.parse(JSON.stringify(textOfName(name)))), name);
  };
  fc.assert(fc.property(fc.oneof(fc.uint8Array(), fc.string({ unit: 'binary' })), roundTrip), { seed: SEED });
  assert.equal(textOfName(Buffer.from('größe 💾').toString('latin1')), 'größe 💾');
});

test('bad names and moves are refused with the errors of POSIX', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.put('backup/a/b/file');
  await rig.create('backup/empty', DIRECTORY);
  await rig.fs.shares.create('other');
  const { directory } = await rig.place('backup/x');
  for (const name of ['', 'a/b', 'nul\0']) {
    await assert.rejects(rig.fs.names.create({ directory, name }, FILE), { code: 'invalid' });
  }
  await assert.rejects(rig.create('backup/..'), { code: 'exists' });
  await assert.rejects(rig.create('backup/.snapshots'), { code: 'denied' });
  await assert.rejects(rig.create(`backup/${'x'.repeat(256)}`), { errno: 'ENAMETOOLONG' });
  await assert.rejects(rig.create('backup/a/b/file/x'), { errno: 'ENOTDIR' });
  await assert.rejects(rig.rename('backup/a', 'backup/a/b/c'), { code: 'invalid' });
  await assert.rejects(rig.rename('backup/empty', 'backup/a'), { errno: 'ENOTEMPTY' });
  await assert.rejects(rig.rename('backup/a/b/file', 'backup/empty'), { errno: 'EISDIR' });
  await assert.rejects(rig.rename('backup/empty', 'backup/a/b/file'), { errno: 'ENOTDIR' });
  await assert.rejects(rig.rename('backup/a', 'other/a'), { errno: 'EXDEV' });
  await assert.rejects(rig.link('backup/a', 'backup/c'), { errno: 'EPERM' });
  await assert.rejects(rig.fs.paths.stat('backup/../other'), { code: 'invalid' });
});

test('a cookie keeps its place while others come and go, and across a restart', async (t) => {
  const rig = await fileSystemFor(t);
  for (const name of 'edcba') await rig.create(`backup/${name}`);
  const { root } = rig.fs.shares.get('backup');
  const [, second] = await rig.fs.directories.list(root, 0, 2);
  for (const name of 'edb') await rig.fs.paths.remove(`backup/${name}`);
  await rig.reopen();
  await rig.create('backup/d');
  const rest = await rig.fs.directories.list(root, second.cookie, 10);
  assert.equal(rest.map(({ name }) => name).join(''), 'cad');
});

test('a file lasts while it has a name or is open, and its object leads back to its paths', async (t) => {
  const rig = await fileSystemFor(t);
  const empty = await rig.recordCounts();
  const stat = await rig.put('backup/d/one', 'contents');
  await rig.link('backup/d/one', 'backup/two');
  await rig.rename('backup/d', 'backup/e');
  assert.deepEqual(await rig.fs.pathsOfObject(stat.object), ['backup/e/one', 'backup/two']);

  const reading = rig.fs.paths.read('backup/two');
  const open = await rig.fs.contents.open(stat);
  assert.equal(String((await reading.next()).value), 'contents');
  await reading.return();
  await rig.fs.paths.remove('backup/e', { recursive: true });
  await rig.fs.paths.remove('backup/two');
  assert.equal(await rig.fs.contents.read(open, 0, Buffer.alloc(20)), 8);
  await rig.fs.contents.close(open);
  assert.deepEqual(await rig.recordCounts(), empty);
  assert.equal(rig.engine.usage().logicalBytes, 0);
});

test('changes that race leave every link counted and every directory in the tree', async (t) => {
  const rig = await fileSystemFor(t);
  const { names, trees } = rig.fs;
  const random = seededRandom();
  const empty = await rig.recordCounts();
  const top = await rig.create('backup/top', DIRECTORY);
  const [folders, files] = [[top], [await rig.create('backup/top/first')]];
  const somewhere = () => ({ directory: random.pick(folders.slice(0, 6)), name: random.pick([...'abcdef']) });
  const changes = [
    async () => files.push(await names.create(somewhere(), FILE)),
    async () => folders.push(await names.create(somewhere(), DIRECTORY)),
    () => names.link(random.pick(files), somewhere()),
    () => names.rename(somewhere(), somewhere()),
    () => names.rename(somewhere(), somewhere()),
    () => names.unlink(somewhere()),
    () => trees.clone(random.pick(files), somewhere()),
  ];
  let made = 0;
  const work = async () => {
    for (let step = 0; step < 60; step++) {
      await random
        .pick(changes)()
        .then(
          () => made++,
          (error) => assert.equal(error.name, 'CapstanError', error),
        );
    }
  };
  await Promise.all(Array.from({ length: 8 }, work));
  assert.ok(made > 50, `only ${made} changes succeeded`);

  await rig.reopen();
  const found = new Map([[top.id, 2]]);
  const count = (id, links) => found.set(id, (found.get(id) ?? 0) + links);
  for await (const { directory, inode } of rig.fs.directories.walk(top.id)) {
    count(inode.id, inode.kind === 'directory' ? 2 : 1);
    if (inode.kind === 'directory') count(directory, 1);
    if (inode.kind === 'directory') assert.equal(inode.parent, directory);
  }
  for (const [id, links] of found) assert.equal((await rig.fs.inode(id)).linkCount, links);
  await rig.fs.paths.remove('backup/top', { recursive: true });
  assert.deepEqual(await rig.recordCounts(), empty);
});
