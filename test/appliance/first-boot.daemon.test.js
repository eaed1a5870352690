import assert from 'node:assert/strict';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { addUser, listUsers } from '#capstan/appliance/api/schema/access.js';
import { getLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { fakeDevices, startFirstBoot } from '../rigs/first-boot.js';
import { scratchDirectory } from '../rigs/scratch.js';

const password = 'a long enough password';
const statesOf = (devices) => devices.map(({ state }) => state);

async function refused(daemon, args, message) {
  const { code, stderr } = await daemon.attempt(...args);
  assert.equal(code, 1);
  assert.match(stderr, message);
}

test('without a pool it says so, refuses strangers, and stops cleanly', async (t) => {
  const daemon = await startFirstBoot(t, fakeDevices('blank'));
  await refused(daemon, ['status'], /has no pool yet/);
  for (const call of ['GET devices', 'POST first-boot/create', 'POST first-boot/adopt', 'GET setup']) {
    const [method, path] = call.split(' ');
    assert.equal((await fetch(`${daemon.url}api/v1/${path}`, { method })).status, 401, call);
  }
  await daemon.stop();
  assert.match(daemon.output, /capstan user setup-code/);
  assert.ok(!existsSync(join(daemon.data, 'pool.json')));
});

test('it makes an encrypted pool, which a second appliance adopts with its users, settings and names', async (t) => {
  const devices = fakeDevices('blank', 'blank', 'occupied');
  const paths = devices.map(({ path }) => path);
  const first = await startFirstBoot(t, devices);
  for (const name of ['ada', 'admin']) await first.api.call(addUser, { name, role: 'read-only', password });
  writeFileSync(join(first.data, 'capstan.toml'), 'advertise = "vault.example"\n');

  await refused(first, ['first-boot', 'create', ...paths], /\/dev\/sdc holds a partition table/);
  await refused(first, ['first-boot', 'create', '--erase', '--parity', 3, ...paths], /parity 3 needs more/);
  await refused(first, ['first-boot', 'adopt', ...paths], /only a pool's devices/);
  assert.deepEqual(statesOf(devices), ['blank', 'blank', 'occupied']);

  const key = ['--key-file', join(scratchDirectory(), 'key')];
  await first.run('first-boot', 'create', '--erase', ...key, ...paths);
  await first.serving();
  await first.run('put', '-', 'backup/kept', { input: 'the only copy' });
  await refused(first, ['first-boot', 'create', paths[0]], /already has a pool/);
  await refused(first, ['device', 'format', '--erase', paths[0]], /in use by the pool/);
  const { targetName } = await first.api.call(getLibrary, { name: 'vtl0' });
  assert.match(targetName, /^iqn\.2026-12\.local\.capstan\.[0-9a-f]{8}:vtl0$/);
  await first.restart();
  await first.stop();

  const second = await startFirstBoot(t, devices);
  await second.api.call(addUser, { name: 'admin', role: 'admin', password });
  await refused(second, ['first-boot', 'adopt', ...paths], /encrypted/);
  await second.run('first-boot', 'adopt', ...key, ...paths);
  await second.serving();
  assert.equal((await second.run('get', 'backup/kept')).stdout, 'the only copy');
  assert.equal((await second.api.call(getLibrary, { name: 'vtl0' })).targetName, targetName);
  assert.equal((await second.json('settings', 'show')).advertise, 'vault.example');
  const users = await second.api.call(listUsers, {});
  assert.deepEqual(
    users.map(({ name, role }) => `${name} ${role}`),
    ['admin admin', 'ada read-only'],
  );
});

test('an ordinary daemon manages no devices', async (t) => {
  await refused(await startDaemon(t), ['device', 'list'], /only the appliance image manages devices/);
});

test('systemd is told once the daemon serves', async (t) => {
  const tools = scratchDirectory();
  const told = join(tools, 'told');
  writeFileSync(join(tools, 'systemd-notify'), `#!/bin/sh\necho "$NOTIFY_SOCKET $*" >${told}\n`, { mode: 0o755 });
  const { data } = await startDaemon(t, { env: { NOTIFY_SOCKET: 'here', PATH: `${tools}:${process.env.PATH}` } });
  const message = await eventually(() => existsSync(told) && readFileSync(told, 'utf8'), 'the notification');
  assert.equal(message, `here --ready --status=serving from ${data}\n`);
});
