// The spellings and defaults that scripts rely on, typed as a script would, where the standard ports are free.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { localCommands } from '#capstan/appliance/commands/index.js';
import { createProgram } from '#capstan/ui/cli/program.js';
import { BIN, eventually, runCapstan } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { attempt, run, shell } from '../rigs/share-clients.js';
import { runTapeClient, TAPE_CLIENT_PACKAGES, tapeUrl } from '../rigs/tape-client.js';

const skip =
  needsPackages('libnfs-utils', 'libiscsi-bin', 'samba', 'smbclient', ...TAPE_CLIENT_PACKAGES) || enterNamespace();

const home = scratchDirectory();
Object.assign(process.env, { XDG_DATA_HOME: home, CAPSTAN_DATA: '' });
const local = (name) => join(home, name);
const random = seededRandom();

async function capstan(line, options) {
  const result = await runCapstan(line.split(' '), { cwd: home, ...options });
  assert.equal(result.code, 0, `capstan ${line}: ${result.stderr}`);
  return result;
}
const json = async (line) => JSON.parse((await capstan(`${line} --json`)).stdout);
const listeners = async () => (await shell(`ss -Hltn | awk '{ print $4 }' | sort`)).match(/.+/g) ?? [];

let daemon;
let printed;

async function serve(...flags) {
  daemon?.kill('SIGKILL');
  daemon = spawn(process.execPath, [BIN, 'serve', ...flags], { stdio: ['ignore', 'pipe', 'ignore'] });
  printed = '';
  daemon.stdout.on('data', (bytes) => (printed += bytes));
  await eventually(() => printed, 'the daemon to start');
}

async function stop() {
  daemon.kill('SIGTERM');
  assert.deepEqual(await once(daemon, 'exit'), [0, null]);
}

after(() => daemon?.kill('SIGKILL'));

test('with no flags it serves on loopback, at the standard ports, from the XDG data home', { skip }, async () => {
  await serve();
  assert.ok(existsSync(local('capstan/pool')));
  assert.deepEqual(
    await listeners(),
    [111, 2049, 3260, 9260].map((port) => `127.0.0.1:${port}`),
  );
  assert.equal((await json('status')).logicalBytes, 0);

  const get = (path, headers) => fetch(`http://127.0.0.1:9260${path}`, { headers });
  const authorization = `Bearer ${(await capstan('token add script')).stdout.trim()}`;
  assert.equal(typeof (await (await get('/api/v1/status', { authorization })).json()).storedBytes, 'number');
  assert.equal((await get('/healthz')).status, 200);
  assert.match(await (await get('/metrics')).text(), /^((# |capstan_).*\n|\n)+$/);
});

test('the commands that it prints work, and so does the port mapper', { skip }, async () => {
  assert.match(printed, /mount -t nfs 127.0.0.1:\/backup /);
  assert.match(printed, /-p 127.0.0.1:3260\n.* -T iqn.2026-12.local.capstan:vtl0 /);
  assert.match(printed, /http:\/\/127.0.0.1:9260\//);
  writeFileSync(local('FILE'), 'by the printed line');
  await shell(`cd "$1" && ${/nfs-cp .*/.exec(printed)[0]}`, home);
  assert.equal(String(await run('nfs-cat', 'nfs://127.0.0.1/backup/FILE')), 'by the printed line');
});

test('vtl0 has a changer, two drives and twenty blank LTO-8 cartridges', { skip }, async () => {
  assert.match(
    String(await run('iscsi-ls', '-s', 'iscsi://127.0.0.1')),
    /^Target:iqn.2026-12.local.capstan:vtl0 .*\nLun:0 +Type:MEDIA_CHANGER.*\n(Lun:[12] +Type:SEQUENTIAL_ACCESS.*\n){2}$/,
  );
  const cartridges = await json('tape list');
  assert.equal(cartridges.filter(({ barcode, usedBytes }) => /^\w{6}L8$/.test(barcode) && usedBytes === 0).length, 20);
  await capstan(`tape load ${cartridges[0].barcode} --drive 1`);
  await assert.rejects(runTapeClient(tapeUrl(3260, { lun: 1 }), 'rewind'));
  await runTapeClient(tapeUrl(3260, { lun: 2 }), 'rewind');
  await capstan('tape unload --drive 1');
  await capstan(`tape load ${cartridges[0].barcode} --drive 0`);
});

test('odd streams come back exactly, by the commands, NFS and tape, and after a restart', { skip }, async () => {
  writeFileSync(local('text'), random.text(700_000));
  const tar = await run('tar', '-cf', '-', '-C', home, 'FILE', 'text', 'FILE');
  const streams = Object.entries({
    truncated: tar.subarray(0, 400_001),
    corrupt: Buffer.from(tar).fill(0xff, 1024 + 124, 1024 + 140),
    compressed: gzipSync(tar),
    empty: Buffer.alloc(0),
    other: random.bytes(300_007),
  });
  for (const [name, input] of streams) {
    writeFileSync(local(name), input);
    await capstan(`put - backup/${name}`, { input });
    await run('nfs-cp', local(name), `nfs://127.0.0.1/backup/${name}.nfs`);
  }
  await runTapeClient(tapeUrl(3260), ...streams.flatMap(([name]) => ['write', 10_240, local(name)]));
  await stop();
  await serve();
  for (const [index, [name, bytes]] of streams.entries()) {
    assert.ok((await capstan(`get backup/${name}.nfs`)).bytes.equals(bytes), name);
    assert.ok((await run('nfs-cat', `nfs://127.0.0.1/backup/${name}`)).equals(bytes), name);
    assert.ok((await capstan(`get tape:CP0001L8/${index}`)).bytes.equals(bytes), name);
  }
});

test('without a terminal nothing is asked, and a lock holds by every route', { skip }, async () => {
  await capstan('put text backup/dir/kept');
  await capstan('get backup/dir/kept other');
  assert.deepEqual(readFileSync(local('other')), readFileSync(local('text')));
  await capstan('rm backup/other');
  await capstan('gc');
  await capstan('scrub');

  await capstan('smb user add ann --password-stdin', { input: 'correct horse\n' });
  assert.ok((await listeners()).includes('127.0.0.1:445'));
  const smb = (commands) => attempt('smbclient', '//127.0.0.1/backup', '-U', 'ann%correct horse', '-c', commands);
  assert.ok((await smb(`put ${local('FILE')} dir/loose`)).ok);

  await capstan('lock backup/dir/kept --until 2099-01-01');
  await capstan('lock tape:CP0001L8 --until 2099-01-01');
  for (const line of ['rm backup/dir/kept', 'rm -r backup/dir', 'put FILE backup/dir/kept', 'tape remove CP0001L8']) {
    const { code, stderr } = await runCapstan(line.split(' '), { cwd: home });
    assert.deepEqual([code, /lock/.test(stderr)], [1, true], `${line}: ${stderr}`);
  }
  for (const commands of [`put ${local('FILE')} dir/kept`, 'del dir/kept', 'rename dir/kept moved', 'deltree dir'])
    assert.match((await smb(commands)).output, /NT_STATUS_/, commands);
  await assert.rejects(runTapeClient(tapeUrl(3260), 'rewind', 'write', 512, local('FILE')), /27/);
  assert.deepEqual(await run('nfs-cat', 'nfs://127.0.0.1/backup/dir/kept'), readFileSync(local('text')));
  assert.deepEqual((await capstan('get tape:CP0001L8/0')).bytes, readFileSync(local('truncated')));
});

test('every report takes --json', { skip }, async () => {
  const { program } = createProgram('0', localCommands);
  const lists = program.commands
    .flatMap((group) => [group, ...group.commands])
    .flatMap((group) => group.commands.filter((command) => command.name() === 'list'))
    .filter(({ registeredArguments }) => !registeredArguments.some(({ required }) => required))
    .map(({ fullName }) => fullName.replace('capstan ', ''))
    .filter((line) => line !== 'device list');
  assert.ok(lists.includes('smb user list'));
  for (const line of [...lists, 'ls backup', 'connect', 'space', 'history', 'host', 'audit', 'settings show', 'doctor'])
    assert.equal(typeof (await json(line)), 'object', line);
  assert.match((await capstan('latest')).stdout, /^WRITTEN .*\n.* tape:CP0001L8\n$/);
  await stop();
  assert.deepEqual(await listeners(), []);
});

test('the flags move each service, and --advertise what discovery says', { skip }, async () => {
  const ports = '--nfs-port 7001 --iscsi-port 7002 --smb-port 7003 --http-port 7004';
  await serve(...`--listen 127.0.0.2 ${ports} --advertise 192.0.2.9`.split(' '));
  await eventually(async () => (await listeners()).length === 5, 'Samba to listen');
  assert.deepEqual(
    await listeners(),
    [111, 7001, 7002, 7003, 7004].map((port) => `127.0.0.2:${port}`),
  );
  assert.match(String(await run('iscsi-ls', 'iscsi://127.0.0.2:7002')), /Portal:192.0.2.9:7002,/);
  await stop();
});
