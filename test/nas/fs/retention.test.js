import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DAY_MS, HOUR_MS } from '#capstan/common/quantities.js';
import { fileSystemFor } from '../../rigs/file-system.js';

const LOCKED = { code: 'locked' };

test('nothing changes, moves or removes a locked file until its date', async (t) => {
  const rig = await fileSystemFor(t);
  const path = 'backup/a/b/file';
  const file = await rig.put(path, 'kept');
  await rig.put('backup/other');
  await rig.link(path, 'backup/alias');
  await rig.fs.paths.lock(path, 'compliance', rig.nowMs + DAY_MS);
  await rig.reopen();
  const { paths, contents, attributes, shares } = rig.fs;
  const open = await contents.open(file);
  const changes = [
    () => contents.write(open, 4, Buffer.from('x')),
    () => contents.truncate(file, 0),
    () => contents.extend(file, 100),
    () => contents.punch(file, 0, 1),
    () => attributes.set(file, { mode: 0 }),
    () => attributes.setXattr(file, 'user.x', Buffer.from('x')),
    () => rig.put(path),
    () => rig.link(path, 'backup/more'),
    () => rig.rename(path, 'backup/moved'),
    () => rig.rename('backup/other', path),
    () => rig.rename('backup/a', 'backup/moved'),
    () => paths.remove(path),
    () => paths.remove('backup/alias'),
    () => paths.remove('backup/a', { recursive: true }),
    () => paths.unlock(path),
    () => paths.unlock('backup'),
    () => shares.remove('backup', { force: true }),
  ];
  rig.nowMs += DAY_MS - 1;
  for (const change of changes) await assert.rejects(change, LOCKED, String(change));
  assert.equal(await rig.text(path), 'kept');
  await rig.put('backup/a/b/neighbour');
  await paths.clone(path, 'backup/copy');
  await paths.remove('backup/copy');

  rig.nowMs += 1;
  await shares.remove('backup', { force: true });
});

test('a lock only grows, and only a governance lock can be lifted', async (t) => {
  const rig = await fileSystemFor(t);
  const { paths } = rig.fs;
  const lockOf = async (path) => rig.fs.retention.inForce(await paths.stat(path));
  for (const name of ['d/one', 'd/e/two']) await rig.put(`backup/${name}`);
  await assert.rejects(paths.lock('backup/d', 'governance', rig.nowMs), { code: 'invalid' });
  assert.equal(await paths.lock('backup/d', 'governance', rig.nowMs + 2 * DAY_MS), 4);
  await paths.lock('backup/d/one', 'compliance', rig.nowMs + DAY_MS);
  await paths.lock('backup/d/one', 'governance', rig.nowMs + HOUR_MS);
  await paths.lock('backup/d/one', 'compliance', rig.nowMs + HOUR_MS);
  assert.deepEqual(await lockOf('backup/d/one'), {
    mode: 'compliance',
    fromMs: 0,
    untilMs: rig.nowMs + DAY_MS,
    governanceUntilMs: rig.nowMs + 2 * DAY_MS,
  });

  await assert.rejects(paths.unlock('backup/d'), /compliance lock until/);
  assert.ok(await lockOf('backup/d/e/two'));
  assert.equal(await paths.unlock('backup/d/e'), 2);
  await paths.remove('backup/d/e', { recursive: true });
});

test('a long governance lock over a short compliance lock can be lifted once that has ended', async (t) => {
  const rig = await fileSystemFor(t);
  const { paths } = rig.fs;
  await rig.put('backup/file');
  await paths.lock('backup/file', 'compliance', rig.nowMs + DAY_MS);
  await paths.lock('backup', 'governance', rig.nowMs + 1000 * DAY_MS);
  await assert.rejects(paths.unlock('backup/file'), LOCKED);
  rig.nowMs += DAY_MS;
  await paths.lock('backup/file', 'governance', rig.nowMs + HOUR_MS);
  rig.nowMs += DAY_MS;
  await paths.lock('backup/file', 'compliance', rig.nowMs + HOUR_MS);
  rig.nowMs += HOUR_MS;
  await assert.rejects(paths.remove('backup/file'), /governance lock/);
  assert.equal(await paths.unlock('backup/file'), 1);
  await paths.remove('backup/file');
});

test("a share's policy locks a file once it has been left alone, and outlasts the policy", async (t) => {
  const rig = await fileSystemFor(t);
  const retention = { mode: 'compliance', delayMs: HOUR_MS, periodMs: DAY_MS };
  await rig.put('backup/older');
  await rig.fs.shares.update('backup', { retention });
  const file = await rig.put('backup/partial');
  rig.nowMs += HOUR_MS - 1;
  await rig.fs.contents.write(file, 0, Buffer.from('more'));
  rig.nowMs += HOUR_MS - 1;
  await rig.rename('backup/partial', 'backup/done');
  rig.nowMs += 1;
  await assert.rejects(rig.fs.contents.write(file, 0, Buffer.from('late')), LOCKED);

  await rig.fs.shares.update('backup', { retention: null });
  await rig.reopen();
  await rig.fs.paths.remove('backup/older');
  await assert.rejects(rig.fs.paths.remove('backup/done'), LOCKED);
  rig.nowMs += DAY_MS;
  await rig.fs.paths.remove('backup/done');
});

test('a snapshot is locked as a whole, by hand or by policy', async (t) => {
  const rig = await fileSystemFor(t);
  const { paths, snapshots, shares } = rig.fs;
  await rig.put('backup/file');
  const share = shares.get('backup');
  await snapshots.create(share, 'by-hand');
  const untilMs = rig.nowMs + DAY_MS;
  await assert.rejects(paths.lock('backup/.snapshots/by-hand/file', 'governance', untilMs), /whole snapshot/);
  await paths.lock('backup/.snapshots/by-hand', 'governance', untilMs);
  await shares.update('backup', { retention: { mode: 'compliance', delayMs: HOUR_MS, periodMs: DAY_MS } });
  assert.equal((await snapshots.create(share, 'by-policy')).lock.untilMs, untilMs);

  for (const name of ['by-hand', 'by-policy']) await assert.rejects(snapshots.remove(share, name), LOCKED);
  await paths.unlock('backup/.snapshots/by-hand');
  await snapshots.remove(share, 'by-hand');
  await assert.rejects(shares.remove('backup', { force: true }), /its snapshot by-policy/);
});

test('a put whose source pauses for longer than the policy waits is still stored, and then locked', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.fs.shares.update('backup', { retention: { mode: 'compliance', delayMs: HOUR_MS, periodMs: DAY_MS } });
  function* slowly() {
    yield Buffer.from('slow ');
    rig.nowMs += 2 * HOUR_MS;
    yield Buffer.from('dump');
  }
  await rig.fs.paths.put('backup/dump', slowly());
  assert.equal(await rig.text('backup/dump'), 'slow dump');
  rig.nowMs += HOUR_MS;
  await assert.rejects(rig.fs.paths.remove('backup/dump'), LOCKED);
});

test('a lock that waited behind the removal of its directory is refused', async (t) => {
  const rig = await fileSystemFor(t);
  const file = await rig.put('backup/a/b/file');
  const removing = rig.fs.trees.remove(await rig.place('backup/a'));
  await assert.rejects(rig.fs.retention.lock(file, 'compliance', rig.nowMs + DAY_MS), { code: 'not-found' });
  await removing;
});
