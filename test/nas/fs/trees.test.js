import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { MiB } from '#capstan/common/units.js';
import { staleError } from '#capstan/nas/fs/errors.js';
import { eventually } from '../../rigs/daemon.js';
import { FILE, fileSystemFor } from '../../rigs/file-system.js';
import { seededRandom } from '../../rigs/random.js';

/** More entries than one transaction copies or removes. */
const WIDE = 300;

async function fill(rig) {
  const big = seededRandom().bytes(2 * MiB);
  const stat = await rig.put('backup/tree/deep/big', big);
  await rig.fs.attributes.setXattr(stat, 'user.note', Buffer.from('kept'));
  await rig.link('backup/tree/deep/big', 'backup/tree/twin');
  await rig.link('backup/tree/deep/big', 'backup/outside');
  await rig.create('backup/tree/link', { ...FILE, kind: 'symlink', target: 'deep/big' });
  await Promise.all(Array.from({ length: WIDE }, (_, index) => rig.create(`backup/tree/deep/${index}`)));
  return big;
}

test('a clone stores no data, keeps links and attributes, and then goes its own way', async (t) => {
  const rig = await fileSystemFor(t);
  const { paths, contents, attributes, shares } = rig.fs;
  const big = await fill(rig);
  await shares.create('other');
  const { uniqueBytes } = rig.engine.usage();
  await paths.clone('backup/tree', 'other/new/copy');
  assert.ok(rig.engine.usage().uniqueBytes - uniqueBytes < big.length / 100);

  const [copy, twin] = await Promise.all(['deep/big', 'twin'].map((path) => paths.stat(`other/new/copy/${path}`)));
  assert.deepEqual([twin.id, copy.linkCount], [copy.id, 2]);
  assert.deepEqual(copy.modified, (await paths.stat('backup/outside')).modified);
  assert.equal(String(Buffer.from(await attributes.xattr(copy, 'user.note'))), 'kept');
  assert.equal((await paths.stat('other/new/copy/link')).target, 'deep/big');
  assert.equal((await rig.names('other/new/copy/deep')).length, WIDE + 1);
  await contents.truncate(await paths.stat('backup/outside'), 1);
  assert.ok((await rig.get('other/new/copy/twin')).equals(big));

  await paths.clone('backup/tree', 'backup/tree/deep/itself');
  assert.deepEqual(await rig.names('backup/tree/deep/itself'), ['deep', 'link', 'twin']);
});

test('a snapshot holds unflushed writes, refuses every change, and can be cloned back', async (t) => {
  const rig = await fileSystemFor(t);
  const { paths, contents, attributes, snapshots, shares } = rig.fs;
  const file = await rig.put('backup/d/file', 'old');
  await contents.write(file, 3, Buffer.from(' and unflushed'));
  const share = shares.get('backup');
  assert.equal((await snapshots.create(share, 'monday')).sizeBytes, 17);
  await assert.rejects(snapshots.create(share, 'monday'), { code: 'exists' });
  await paths.remove('backup/d', { recursive: true });
  assert.deepEqual(await rig.names('backup'), []);

  const path = 'backup/.snapshots/monday/d/file';
  const frozen = await paths.stat(path);
  assert.deepEqual(await rig.fs.pathsOfObject(frozen.object), [path]);
  const changes = [
    () => contents.write(frozen, 0, Buffer.from('x')),
    () => attributes.set(frozen, { mode: 0 }),
    () => rig.put(path),
    () => rig.create('backup/.snapshots/new'),
    () => rig.rename(path, 'backup/stolen'),
    () => paths.remove('backup/.snapshots/monday', { recursive: true }),
  ];
  for (const change of changes) await assert.rejects(change, { code: 'read-only' });
  await assert.rejects(rig.link(path, 'backup/stolen'), { errno: 'EXDEV' });

  await contents.write(await paths.clone(path, 'backup/back'), 0, Buffer.from('new'));
  await snapshots.remove(share, 'monday');
  assert.deepEqual([await rig.text('backup/back'), await snapshots.list(share)], ['new and unflushed', []]);
});

test('a removed share leaves no record, even if the daemon stops half way', async (t) => {
  const rig = await fileSystemFor(t);
  const empty = await rig.recordCounts();
  await fill(rig);
  await rig.fs.snapshots.create(rig.fs.shares.get('backup'), 'one');
  await rig.fs.contents.openUnnamed(rig.fs.shares.get('backup').id, FILE);
  await assert.rejects(rig.fs.shares.remove('backup'), { code: 'busy' });

  await rig.fs.close();
  await rig.fs.shares.remove('backup', { force: true });
  assert.equal((await rig.recordCounts()).orphans, 3);
  await rig.reopen();
  await eventually(async () => isDeepStrictEqual(await rig.recordCounts(), empty), 'the orphans to go');
  assert.equal(rig.engine.usage().logicalBytes, 0);
});

test('a directory is listed in pages', async (t) => {
  const rig = await fileSystemFor(t);
  for (const name of ['b', 'ab', 'a', 'caf\udce9', 'é']) await rig.put(`backup/${name}`, '');
  const pages = [];
  for (let page; !page || page.next; pages.push(page.entries.map(({ name }) => name))) {
    page = await rig.fs.paths.list('backup', { after: page?.next, limit: 2 });
  }
  assert.deepEqual(pages, [['a', 'ab'], ['b', 'caf\udce9'], ['é']]);
});

test('a clone never takes what is left of a tree that is being removed', async (t) => {
  const rig = await fileSystemFor(t);
  await fill(rig);
  const [source, to] = [await rig.fs.paths.stat('backup/tree/deep'), await rig.place('backup/copy')];
  const removing = rig.fs.trees.remove(await rig.place('backup/tree'));
  // This waits its turn at the share, so that the first batch of the removal goes before the clone.
  await rig.fs.shares.update('backup', {});
  await assert.rejects(rig.fs.trees.clone(source, to), { code: 'not-found' });
  await removing;
  assert.deepEqual(await rig.names('backup'), ['outside']);
});

test('nothing can be put into a tree that is being removed', async (t) => {
  const rig = await fileSystemFor(t);
  const { names, trees } = rig.fs;
  await rig.put('backup/tree/deep/old');
  const file = await rig.put('backup/kept', 'safe');
  const [from, to] = [await rig.place('backup/kept'), await rig.place('backup/tree/deep/new')];
  // This stops the reaper, so the tree stays as it is just after losing its name.
  await rig.fs.close();
  await trees.remove(await rig.place('backup/tree'));
  const stale = { code: staleError().code, message: staleError().message };
  await assert.rejects(names.rename(from, to), stale);
  await assert.rejects(names.create(to, FILE), stale);
  await assert.rejects(names.link(file, to), stale);
  assert.equal(await rig.text('backup/kept'), 'safe');
});
