import assert from 'node:assert/strict';
import { test } from 'node:test';
import { DAY_MS } from '#capstan/common/quantities.js';
import { DIRECTORY, FILE, fileSystemFor } from '../../rigs/file-system.js';
import { NO_CHANGES, PROGRAMS, STATUS, serveTestNfs } from '../../rigs/rpc.js';

const setMode = (mode) => [1, mode, 0, 0, 0, 0, 0, 0];
const setOwner = (uid) => [0, 1, uid, 0, 0, 0, 0, 0];

test("a client outside a share's networks can neither see it, mount it nor use its handles", async (t) => {
  const rig = await fileSystemFor(t);
  await rig.fs.shares.create('private', { networks: ['127.0.0.2'] });
  await rig.put('private/secret');
  const { client: outsider, connect, root } = await serveTestNfs(rig);
  const insider = connect('127.0.0.2');
  const top = await insider.mount('/private');
  const secret = await insider.lookup(top, 'secret');

  assert.equal(await outsider.mount('/private'), STATUS.access);
  assert.equal(await outsider.status('read', secret, 0n, 100), STATUS.access);
  assert.equal(await outsider.status('link', secret, root, 'stolen'), STATUS.access);
  assert.equal(await outsider.status('rename', top, 'secret', root, 'stolen'), STATUS.access);
  assert.equal(await insider.status('link', secret, root, 'moved'), STATUS.crossDevice);
  for (const procedure of [2, 5])
    assert.doesNotMatch(String((await outsider.call(PROGRAMS.mount, procedure, [])).rest), /private/);

  assert.equal(await insider.status('read', secret, 0n, 100), STATUS.ok);
  await rig.fs.shares.update('private', { networks: [] });
  assert.equal(await insider.status('read', secret, 0n, 100), STATUS.access);
});

test('a handle survives a rename and a restart, and no other bytes pass for one', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.put('backup/file');
  const first = await serveTestNfs(rig);
  const handle = await first.client.lookup(first.root, 'file');
  await rig.rename('backup/file', 'backup/renamed');
  const { client } = await serveTestNfs(await rig.reopen());
  assert.equal(await client.status('getAttributes', handle), STATUS.ok);

  const flipped = [...handle.keys()].map((at) =>
    Buffer.from(handle.map((byte, index) => (index === at ? byte ^ 1 : byte))),
  );
  const foreign = (await serveTestNfs(await fileSystemFor(t))).root;
  for (const forged of [...flipped, foreign, handle.subarray(0, 20), Buffer.alloc(0)]) {
    assert.equal(await client.status('getAttributes', forged), STATUS.badHandle);
  }
  await rig.put('backup/renamed', 'another file');
  assert.equal(await client.status('getAttributes', handle), STATUS.stale);
});

test('".." and slashes lead nowhere outside a share', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.fs.shares.create('other');
  await rig.put('backup/d/file');
  const { client, root } = await serveTestNfs(rig);
  assert.deepEqual(await client.lookup(root, '..'), root);
  assert.deepEqual(await client.lookup(await client.mount('/backup/d'), '..'), root);
  assert.equal(await client.lookup(root, '../other'), STATUS.invalid);
  assert.equal(await client.mount('/backup/../other'), STATUS.invalid);
  assert.equal(await client.mount('/'), STATUS.access);
  assert.equal(await client.status('removeDirectory', root, '..'), STATUS.invalid);
  assert.equal(await client.status('rename', root, 'd', root, '..'), STATUS.invalid);
});

test('modes, owners and the sticky bit are enforced', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.create('backup/closed', { ...DIRECTORY, mode: 0o700 });
  await rig.create('backup/secret', { ...FILE, mode: 0o600 });
  await rig.create('backup/program', { ...FILE, mode: 0o4777 });
  await rig.fs.attributes.set(await rig.fs.paths.stat('backup'), { mode: 0o1777 });
  const { client, root } = await serveTestNfs(rig);
  client.uid = 1000;
  const [closed, secret, program] = await Promise.all(
    ['closed', 'secret', 'program'].map((it) => client.lookup(root, it)),
  );
  assert.equal(await client.lookup(closed, 'x'), STATUS.access);
  assert.equal(await client.create(closed, 'x'), STATUS.access);
  assert.equal(await client.status('readDirectory', closed, 0n, 0n, 4096), STATUS.access);
  assert.equal(await client.status('read', secret, 0n, 1), STATUS.access);
  assert.equal((await client.write(secret, 0, 'x')).status, STATUS.access);
  assert.equal(await client.status('create', root, 'secret', 0, [0, 0, 0, 1, 0n, 0, 0]), STATUS.access);
  assert.equal(await client.status('setAttributes', secret, setMode(0o666)), STATUS.perm);
  assert.equal(await client.status('remove', root, 'secret'), STATUS.perm);
  assert.equal(await client.status('makeNode', root, 'disk', 3, NO_CHANGES, 8, 0), STATUS.perm);

  const own = await client.create(root, 'own', 0o444);
  assert.equal((await client.write(own, 0, 'x')).status, STATUS.ok);
  assert.equal(await client.status('setAttributes', own, setOwner(0)), STATUS.perm);
  assert.equal(await client.status('rename', root, 'own', root, 'secret'), STATUS.perm);
  await client.write(program, 0, 'x');
  assert.equal((await rig.fs.paths.stat('backup/program')).mode, 0o777);
});

test('a locked file resists root, and so does its parent', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.put('backup/parent/file', 'kept');
  await rig.put('backup/decoy');
  await rig.fs.paths.lock('backup/parent/file', 'governance', rig.nowMs + DAY_MS);
  const { client, root } = await serveTestNfs(rig);
  const parent = await client.lookup(root, 'parent');
  const file = await client.lookup(parent, 'file');
  const emptied = [0, 0, 0, 1, 0n, 0, 0];
  for (const call of [
    ['write', file, 0n, 1, 0, 'x'],
    ['setAttributes', file, emptied, 0],
    ['setAttributes', file, setMode(0)],
    ['create', parent, 'file', 0, emptied],
    ['remove', parent, 'file'],
    ['rename', parent, 'file', root, 'moved'],
    ['rename', root, 'decoy', parent, 'file'],
    ['rename', root, 'parent', root, 'moved'],
  ]) {
    assert.equal(await client.status(...call), STATUS.perm, call[0]);
  }
  assert.equal(await client.status('removeDirectory', root, 'parent'), STATUS.notEmpty);
  assert.equal(await rig.text('backup/parent/file'), 'kept');
});

test('root squash and read-only hold against root', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.create('backup/secret', { ...FILE, mode: 0o600 });
  const { client, root } = await serveTestNfs(rig);
  const secret = await client.lookup(root, 'secret');
  await rig.fs.shares.update('backup', { rootSquash: true });
  assert.equal(await client.status('read', secret, 0n, 1), STATUS.access);
  const made = await client.create(root, 'made');
  assert.equal((await rig.fs.paths.stat('backup/made')).uid, 65_534);

  await rig.fs.shares.update('backup', { readOnly: true });
  assert.equal((await client.write(made, 0, 'x')).status, STATUS.readOnly);
  assert.equal(await client.create(root, 'more'), STATUS.readOnly);
});
