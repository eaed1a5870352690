import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { fileSystemFor } from '../../rigs/file-system.js';
import { seededRandom } from '../../rigs/random.js';
import { NO_CHANGES, STATUS, serveTestNfs } from '../../rigs/rpc.js';

test('no COMMIT vouches for writes that a failed flush lost', async (t) => {
  const rig = await fileSystemFor(t);
  const { client, root } = await serveTestNfs(rig);
  const file = await client.create(root, 'file');
  const bytes = seededRandom().bytes(200 * KiB);
  const lost = await client.write(file, 0, bytes);
  rig.faults.failing = true;
  assert.equal((await client.commit(file)).status, STATUS.io);
  rig.faults.failing = false;
  assert.equal((await client.commit(file)).status, STATUS.io);

  const again = await client.write(file, 0, bytes);
  assert.notEqual(again.verifier, lost.verifier);
  assert.deepEqual(await client.commit(file), again);
  assert.ok((await rig.get('backup/file')).equals(bytes));

  const restarted = await serveTestNfs(await rig.reopen());
  assert.ok(![lost.verifier, again.verifier].includes((await restarted.client.commit(file)).verifier));
});

for (const [what, status, squeeze] of [
  ['quota', STATUS.quota, (rig) => rig.fs.shares.update('backup', { quotaBytes: 1 * MiB })],
  ['pool', STATUS.noSpace, (rig) => Object.assign(rig.faults, { freeBytes: 0 })],
]) {
  test(`a full ${what} refuses the next write, and keeps all that it took`, async (t) => {
    const rig = await fileSystemFor(t);
    const { client, root } = await serveTestNfs(rig);
    const file = await client.create(root, 'file');
    const bytes = seededRandom().bytes(1 * MiB);
    const taken = await client.write(file, 0, bytes);
    await squeeze(rig);
    assert.equal((await client.write(file, bytes.length, bytes)).status, status);
    assert.deepEqual(await client.commit(file), taken);
    assert.ok((await rig.get('backup/file')).equals(bytes));
    assert.equal(await client.status('remove', root, 'file'), STATUS.ok);
  });
}

test('a retransmission gets its first answer: on a new connection, while in progress, and after a restart', async (t) => {
  const rig = await fileSystemFor(t);
  let nfs = await serveTestNfs(rig);
  const { root } = nfs;
  const calls = [
    ['makeDirectory', [root, 'd', NO_CHANGES]],
    ['create', [root, 'a', 1, NO_CHANGES]],
    ['rename', [root, 'a', root, 'b']],
    ['remove', [root, 'b']],
    ['removeDirectory', [root, 'd']],
  ];
  for (const [index, [name, args]] of calls.entries()) {
    const send = (xid = 900_000 + index) => nfs.connect().nfs(name, args, xid);
    const [first, twin] = await Promise.all([send(), send()]);
    assert.deepEqual([first.status, twin.rest, (await send()).rest], [STATUS.ok, first.rest, first.rest], name);
    nfs = await serveTestNfs(await rig.reopen());
    assert.equal((await send()).status, STATUS.ok, name);
    assert.equal((await send(1)).status, index < 2 ? STATUS.exists : STATUS.noEntry, name);
  }
});

test('an exclusive CREATE succeeds again only with its own verifier', async (t) => {
  const { client, root } = await serveTestNfs(await fileSystemFor(t));
  const statuses = [];
  for (const verifier of [7n, 7n, 8n]) statuses.push(await client.status('create', root, 'file', 2, verifier));
  assert.deepEqual(statuses, [STATUS.ok, STATUS.ok, STATUS.exists]);
});
