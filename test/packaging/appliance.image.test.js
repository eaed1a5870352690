// The whole life of an appliance, on QEMU's plain processor: first under BIOS, then under UEFI with Secure Boot.
import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { listUsers, setUp, signIn } from '#capstan/appliance/api/schema/access.js';
import { moveCartridge } from '#capstan/appliance/api/schema/cartridges.js';
import { adoptPool, createFirstPool, formatDevices, listDevices } from '#capstan/appliance/api/schema/devices.js';
import { getHost } from '#capstan/appliance/api/schema/host.js';
import { changeLibrary, getLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { changeShare } from '#capstan/appliance/api/schema/shares.js';
import { addSmbUser } from '#capstan/appliance/api/schema/smb.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { KiB } from '#capstan/common/units.js';
import { buildDeb, DEB_TOOLS } from '../../packaging/deb/build.js';
import { buildImage, IMAGE_TOOLS } from '../../packaging/image/build.js';
import { APPLIANCE_PACKAGES, Machine, newDisk, PATIENCE_MS } from '../rigs/appliance.js';
import { eventually } from '../rigs/daemon.js';
import { needsPackages, needsRoot } from '../rigs/debian.js';
import { addonNote, checkPage, output, sampleTar } from '../rigs/installed.js';
import { enterNamespace } from '../rigs/namespace.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { nfsUrl } from '../rigs/share-clients.js';
import { runTapeClient, TAPE_CLIENT_PACKAGES } from '../rigs/tape-client.js';

const CLIENTS = ['libnfs-utils', 'smbclient', ...TAPE_CLIENT_PACKAGES];
const skip =
  needsRoot('to build an image') || needsPackages(...DEB_TOOLS, ...IMAGE_TOOLS, ...APPLIANCE_PACKAGES, ...CLIENTS);
if (!skip) {
  // The build needs the network, so it comes before the namespace, and the rerun there inherits its result.
  process.env.CAPSTAN_IMAGE ??= buildImage(buildDeb(scratchDirectory(), { quick: true }), scratchDirectory(), {
    quick: true,
  });
  enterNamespace();
}

const PASSWORD = 'a long enough password';
const NFS_URL = nfsUrl({ ports: { nfs: 2049 } }, 'backup/nfs.tar');
const BLOCK_BYTES = 256 * KiB;
const tars = { nfs: sampleTar('nfs'), smb: sampleTar('smb'), tape: sampleTar('tape') };

const finish = async ({ api }, operation, params) => api.finish(await api.start(operation, params));
const smbclient = (command) =>
  output('smbclient', [
    '//127.0.0.1/backup',
    `--user=veeam%${PASSWORD}`,
    '--timeout=900',
    '--quiet',
    '-E',
    '-c',
    command,
  ]);

async function devicesOf({ api }) {
  return Object.fromEntries((await api.call(listDevices, {})).map((device) => [device.serial, device]));
}

async function onTape({ api }, ...steps) {
  const { targetName } = await api.call(getLibrary, { name: 'vtl0' });
  return runTapeClient(`iscsi://127.0.0.1/${targetName}/1`, 'rewind', ...steps);
}

/** Reads the serial port as an admin would, and becomes the first user. */
async function claim(machine, name) {
  const banner = /Console +https:\/\/10\.0\.2\.15:9260\/\s+Set-up code +(\S+)\s+Certificate +(\S+)\s+(\S{47})/;
  const [, setupCode, ...fingerprint] = await machine.shows(banner);
  await assert.rejects(machine.api.call(listDevices, {}), { code: 'denied' });
  assert.equal(machine.certificate, fingerprint.join(''));
  const get = (path) => machine.send(path);
  await checkPage(get, '/sign-in/main.js');
  await machine.enter(setUp, { setupCode, name, password: PASSWORD });
  await checkPage(get, '/main.js');
}

/** Signs in once the daemon serves its pool, and returns its status. */
async function serving(machine, name) {
  const isUp = () => machine.api.call(getStatus, {}).catch(({ code }) => code === 'denied' || sleep(1000));
  await eventually(isUp, 'the daemon to serve its pool', PATIENCE_MS);
  await machine.enter(signIn, { name, password: PASSWORD });
  return machine.api.call(getStatus, {});
}

async function restoreFiles() {
  assert.ok(tars.nfs.bytes.equals(await output('nfs-cat', [NFS_URL])), 'NFS');
  assert.ok(tars.smb.bytes.equals(await smbclient('get smb.tar -')), 'SMB');
}

async function restoreAll(machine) {
  await restoreFiles();
  assert.ok(tars.tape.bytes.equals(await onTape(machine, 'read', BLOCK_BYTES, '-')), 'tape');
}

async function identityOf(machine) {
  const [hostKey, machineId, hostname] = (
    await machine.shell('cat /etc/ssh/*ed25519*.pub /etc/machine-id /etc/hostname')
  ).split('\n');
  return { hostKey, machineId, hostname, certificate: machine.certificate };
}

const [first, second] = skip
  ? []
  : ['bios', 'uefi'].map((firmware) => new Machine(process.env.CAPSTAN_IMAGE, firmware));
const disks = skip ? {} : { a: newDisk('4G'), b: newDisk('4G'), c: newDisk('4G') };
const known = {};
after(() => Promise.all([first?.cutPower(), second?.cutPower()]));

// Once a step has failed, the later ones would only wait for their time limits.
let isBroken = false;
const step = (name, task) =>
  test(name, { skip }, async () => {
    assert.ok(!isBroken, 'an earlier step failed');
    isBroken = true;
    await task();
    isBroken = false;
  });

step('shows its address and set-up code, on the serial port and the screen, and has no password', async () => {
  first.powerOn({ ...disks, spare: newDisk('2G') });
  await first.shows(/Set-up code/);
  assert.match(await first.shell('cat /dev/vcs1'), /https:\/\/10\.0\.2\.15:9260\/ +Set-up code +\w{4}-/);
  await claim(first, 'ada');
  assert.equal(await first.shell(`cut -d: -f2 /etc/shadow | grep -v '^[*!]*$' | wc -l`), '0');
  assert.ok(Number(await first.shell('df --output=size --block-size=1G / | tail -1')) >= 10, 'root fills its disk');
  assert.doesNotMatch(await first.shell('grep -m1 ^flags /proc/cpuinfo'), /avx|sha_ni|sse4|ssse3|bmi/);
});

step('formats nothing without consent, and never the system disk', async () => {
  const spare = '/dev/disk/by-id/virtio-spare';
  await first.shell(`mkfs.ext4 -q -L photos ${spare}`);
  const devices = await devicesOf(first);
  const create = (...choices) => finish(first, createFirstPool, { devices: [{ path: devices.a.path }, ...choices] });
  await assert.rejects(create({ path: devices.spare.path }), /holds a volume of type ext4 named "photos"/);
  await assert.rejects(create({ path: devices.system.path, erase: '' }), /in use by the system/);
  assert.deepEqual(await devicesOf(first), devices);
});

step('makes a pool on three blank disks', async () => {
  const { a, b, c } = await devicesOf(first);
  const { poolId } = await finish(first, createFirstPool, { devices: [a, b, c].map(({ path }) => ({ path })) });
  const status = await serving(first, 'ada');
  assert.deepEqual([status.poolId, status.problems, addonNote(status)], [poolId, [], undefined]);
  Object.assign(known, { poolId, identity: await identityOf(first) });
  known.library = await first.api.call(getLibrary, { name: 'vtl0' });
  assert.match(known.library.targetName, /capstan\.[0-9a-f]{8}:vtl0$/);
});

step("erases a spare disk with consent, but none of the pool's", async () => {
  const { a, spare } = await devicesOf(first);
  const erase = ({ path, fingerprint }) => finish(first, formatDevices, { devices: [{ path, erase: fingerprint }] });
  await assert.rejects(erase(a), /in use by the pool/);
  const { directories } = await erase(spare);
  assert.equal(await first.shell(`findmnt -no SOURCE ${directories[0]}`), spare.path);
});

step('keeps the daemon away from the disks, and still knows the drives', async () => {
  const asDaemon = 'echo $$ > /sys/fs/cgroup/system.slice/capstan.service/cgroup.procs';
  await assert.rejects(first.shell(`${asDaemon}; head -c1 /dev/vda`), /Operation not permitted/);
  assert.equal((await first.api.call(getHost, {})).drives.length, 5);
});

step('takes a backup over NFS, SMB and tape', async () => {
  const networks = ['10.0.2.0/24'];
  await first.api.call(changeShare, { name: 'backup', networks });
  await first.api.call(changeLibrary, { name: 'vtl0', networks });
  await first.api.call(addSmbUser, { name: 'veeam', password: PASSWORD });
  await first.api.call(moveCartridge, { barcode: 'CP0001L8', kind: 'drive', number: 0 });
  await smbclient(`put ${tars.smb.path} smb.tar`);
  await output('nfs-cp', [tars.nfs.path, NFS_URL]);
  await onTape(first, 'write', BLOCK_BYTES, tars.tape.path);
});

step('restores all three after a power cut, without its spare disk', async () => {
  await first.cutPower();
  first.powerOn(disks);
  await first.shows(/Console +https/);
  assert.doesNotMatch(first.serial, /Set-up code/);
  assert.deepEqual((await serving(first, 'ada')).problems, []);
  await restoreAll(first);
  assert.deepEqual(await identityOf(first), known.identity);
  assert.equal(await first.shell('systemctl --failed --no-legend'), '');
  await first.cutPower();
});

step('a fresh system disk adopts the three disks, in another order, and serves the same backups', async () => {
  second.powerOn({ c: disks.c, a: disks.a, b: disks.b });
  await claim(second, 'grace');
  assert.match(await second.shell('dmesg'), /Secure boot enabled/);
  const { a, b, c } = await devicesOf(second);
  await assert.rejects(finish(second, createFirstPool, { devices: [{ path: a.path }] }), /part of a Capstan pool/);
  await finish(second, adoptPool, { paths: [a.path, b.path, c.path] });
  const { poolId, problems } = await serving(second, 'grace');
  assert.deepEqual([poolId, problems], [known.poolId, []]);
  await restoreAll(second);

  const { targetName, serial } = await second.api.call(getLibrary, { name: 'vtl0' });
  assert.deepEqual([targetName, serial], [known.library.targetName, known.library.serial]);
  assert.deepEqual(
    (await second.api.call(listUsers, {})).map(({ name }) => name),
    ['grace', 'ada'],
  );
  for (const [part, value] of Object.entries(await identityOf(second)))
    assert.notEqual(value, known.identity[part], part);
});

step('the service stops cleanly, and starts again', async () => {
  await second.shell('systemctl stop capstan');
  assert.equal(await second.shell('systemctl show --value --property=Result capstan'), 'success');
  // It returns only once the daemon has said that it is ready, so no waiting follows.
  await second.shell('systemctl start capstan');
  await restoreFiles();
});
