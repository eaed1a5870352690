import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { seededRandom } from '../rigs/random.js';
import { assertEditsAgree } from '../rigs/random-edits.js';
import { attempt, nfsUrl, openNfsFile, run, scratchFile } from '../rigs/share-clients.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const skip = needsPackages('libnfs-utils', 'libnfs-dev', 'gcc', 'libc6-dev');
const daemon = await startDaemon({ after });
const random = seededRandom();

test('what nfs-cp stored comes back exact after kill -9, be it a tar, a broken one or none', { skip }, async () => {
  const tar = tarOf(writeTree(randomFiles(random, 150, 100 * KiB)));
  const streams = {
    tar,
    truncated: tar.subarray(0, 1 * MiB + 77),
    corrupt: Buffer.from(tar).fill(0xff, 600, 5000),
    compressed: gzipSync(tar),
    empty: Buffer.alloc(0),
    noise: random.bytes(9 * MiB + 1),
  };
  for (const [name, bytes] of Object.entries(streams))
    await run('nfs-cp', scratchFile(bytes), nfsUrl(daemon, `backup/${name}`));
  await daemon.kill();
  await daemon.start();
  const listing = String(await run('nfs-ls', nfsUrl(daemon, 'backup')));
  for (const [name, bytes] of Object.entries(streams)) {
    assert.ok((await run('nfs-cat', nfsUrl(daemon, `backup/${name}`))).equals(bytes), name);
    assert.match(listing, new RegExp(` ${bytes.length} ${name}$`, 'm'));
  }
});

test('status points out the backup that cannot be reduced, also after a restart', { skip }, async () => {
  await run('nfs-cp', scratchFile(random.bytes(9 * MiB)), nfsUrl(daemon, 'backup/db.gpg'));
  await run('nfs-cp', scratchFile(random.text(9 * MiB)), nfsUrl(daemon, 'backup/db.sql'));
  await daemon.restart();
  const { facts, health } = await daemon.api.call(getStatus, {});
  assert.match(facts.find(({ label }) => label === 'Advice').text, /^backup\/db.gpg .*compressed or encrypted/);
  assert.notEqual(health, 'critical');
});

test('random writes, truncations, holes and reads agree with a plain file', { skip }, async () => {
  const contents = await assertEditsAgree(openNfsFile(nfsUrl(daemon, 'backup/edited')), random, 200);
  assert.ok((await daemon.run('get', 'backup/edited')).bytes.equals(contents));
});

test('the commands make, limit, snapshot, clone, lock and remove a share while it is served', { skip }, async () => {
  const store = (name, bytes) => attempt('nfs-cp', scratchFile(bytes), nfsUrl(daemon, `sql/${name}`));
  const refusal = async (...command) => (await daemon.attempt(...command)).stderr;
  await daemon.run('share', 'add', 'sql', '--quota', '1MiB', '--allow', '192.0.2.0/24');
  assert.match((await store('dump', 'rows')).output, /MNT3ERR_ACCES/);
  const share = await daemon.json('share', 'set', 'sql', '--allow', '127.0.0.1');
  assert.deepEqual(
    [share.networks, share.quotaBytes, share.readOnly, share.retention],
    [['127.0.0.1'], 1 * MiB, false, null],
  );
  assert.ok((await store('dump', 'rows')).ok);
  assert.ok(!(await store('big', Buffer.alloc(2 * MiB))).ok);

  await daemon.run('snapshot', 'create', 'sql', 'monday');
  assert.equal(String(await run('nfs-cat', nfsUrl(daemon, 'sql/.snapshots/monday/dump'))), 'rows');
  await daemon.run('clone', 'sql/.snapshots/monday/dump', 'backup/dump');
  await daemon.run('lock', 'sql/dump', '--until', '30d');
  assert.match(
    await refusal('share', 'remove', 'sql', '--force'),
    /^capstan: cannot remove the share sql: "dump" within it is under a governance lock until .*unlock`\.\n$/,
  );
  await daemon.run('unlock', 'sql');
  await daemon.run('share', 'remove', 'sql', '--force');
  assert.match((await store('dump', 'rows')).output, /MNT3ERR_ACCES/);
  assert.equal(String(await run('nfs-cat', nfsUrl(daemon, 'backup/dump'))), 'rows');
});
