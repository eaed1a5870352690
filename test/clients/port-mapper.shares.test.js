import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { test } from 'node:test';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';
import { attempt, run } from '../rigs/share-clients.js';

const skip = needsPackages('rpcbind', 'nfs-common', 'libnfs-utils') || enterNamespace();
const ports = { nfs: 2049 };
const registered = async () => String(await run('rpcinfo', '-p', '127.0.0.1'));

async function assertFound() {
  assert.match(String(await run('showmount', '-e', '127.0.0.1')), /^\/backup 127.0.0.0\/8,::1$/m);
  await run('nfs-ls', 'nfs://127.0.0.1/backup');
  for (const probe of ['-t nfs 3', '-t nlockmgr 4', '-u status 1']) {
    const [transport, ...program] = probe.split(' ');
    await run('rpcinfo', transport, '127.0.0.1', ...program);
  }
}

test('with no rpcbind, the daemon answers on port 111', { skip }, async (t) => {
  await startDaemon(t, { ports });
  await assertFound();
  assert.match(await registered(), /100005 +3 +tcp +2049/);
});

test("with an rpcbind, the daemon registers, even after kill -9, but takes no other's place", { skip }, async (t) => {
  // The namespace gets a /run of its own, so that this rpcbind's socket is not the host's.
  await run('mount', '-t', 'tmpfs', 'none', '/run');
  const rpcbind = spawn('rpcbind', ['-f']);
  await eventually(async () => (await attempt('rpcinfo', '-p', '127.0.0.1')).ok, 'rpcbind');
  t.after(() => rpcbind.kill('SIGKILL') && once(rpcbind, 'exit'));

  const daemon = await startDaemon(t, { ports, flags: ['--nfs-port', '3049'] });
  await daemon.kill();
  daemon.flags = [];
  await daemon.start();
  await assertFound();
  assert.doesNotMatch(await registered(), /3049/);

  const second = await startDaemon(t, { ports, flags: ['--nfs-port', '4049'] });
  const { note } = (await second.api.call(getStatus, {})).services.find(({ name }) => name === 'nfs');
  assert.match(note, /own NFS services .* mount with -o vers=3,proto=tcp,port=4049,mountport=4049,nolock/);
  await second.stop();
  await assertFound();

  await daemon.stop();
  assert.doesNotMatch(await registered(), /2049/);
});
