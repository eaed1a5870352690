import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { lockPath } from '#capstan/appliance/api/schema/locks.js';
import { addShare, changeShare } from '#capstan/appliance/api/schema/shares.js';
import { addSmbUser, changeSmbUser, removeSmbUser } from '#capstan/appliance/api/schema/smb.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';
import { filesUnder, flipByte } from '../rigs/pool.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';
import {
  addTestSmbUser,
  attempt,
  nfsUrl,
  run,
  SMB_USER,
  scratchFile,
  shell,
  smbclient,
} from '../rigs/share-clients.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const skip = needsPackages('samba', 'smbclient', 'libnfs-utils', 'procps') || enterNamespace();
// The namespace gets a copy of /etc, for a test to change.
if (!skip) await shell('cp -a /etc "$1"; mount --bind "$1/etc" /etc', scratchDirectory());
const mount = join(scratchDirectory(), 'mount');
const daemon = await startDaemon({ after }, { ports: { smb: 445 }, flags: ['--mount', mount] });
const smb = async (commands, options) => (await attempt(...smbclient(daemon, commands, options))).output;
const serviceOf = async ({ api }) => (await api.call(getStatus, {})).services.find(({ name }) => name === 'smb');
/** This file has a process namespace of its own, so these are all the daemon's. */
const sambaProcesses = async () => (await attempt('pgrep', '--exact', 'smbd')).output.split('\n').filter(Boolean);
const random = seededRandom();

test("the first user starts Samba, which leaves the host's accounts, state and mounts alone", { skip }, async () => {
  const host = () => shell('cat /etc/passwd /proc/mounts; ls -lR --full-time /var/lib/samba /etc/samba');
  const before = await host();
  assert.match((await serviceOf(daemon)).note, /no SMB user/);
  await daemon.run('smb', 'user', 'add', SMB_USER.name, '--password-stdin', { input: `${SMB_USER.password}\n` });
  assert.equal((await serviceOf(daemon)).port, 445);
  assert.match(await smb('ls'), /blocks available/);
  assert.equal(await host(), before);
});

test('users can still sign in after the host has replaced its list of accounts', { skip }, async () => {
  await shell('cd /etc; for file in passwd group; do cp -p $file $file+; mv $file+ $file; done');
  assert.match(await smb('ls'), /blocks available/);
});

test('damage ends a download with an error, after only right bytes', { skip }, async () => {
  const [noise, back] = [random.bytes(3 * MiB), join(scratchDirectory(), 'noise')];
  await daemon.run('put', scratchFile(noise), 'backup/noise');
  const container = filesUnder(daemon.data, /containers\//).find((it) => statSync(it).size >= noise.length);
  flipByte(container, noise.length / 2);
  const { ok, output } = await attempt(...smbclient(daemon, `get noise ${back}`));
  assert.match(output, /NT_STATUS_(IO_DEVICE_ERROR|UNEXPECTED_IO_ERROR)/);
  const received = readFileSync(back);
  assert.ok(!ok && received.length < noise.length && received.equals(noise.subarray(0, received.length)));
  await smb('rm noise');
});

test('smbclient stores and restores a tar and a tree, and NFS sees the same', { skip }, async () => {
  const tree = writeTree({ ...randomFiles(random, 60, 300 * KiB), 'größe.txt': 'unicode' });
  const [tar, back] = [tarOf(tree), scratchDirectory()];
  const everything = 'prompt off; recurse on';
  await run(
    ...smbclient(
      daemon,
      `put ${scratchFile(tar)} new; mkdir d; rename new d/a.tar; cd d; lcd ${tree}; ${everything}; mput *`,
    ),
  );
  await run('nfs-cp', scratchFile('from NFS'), nfsUrl(daemon, 'backup/d/note'));
  await run(...smbclient(daemon, `cd d; lcd ${back}; ${everything}; mget *`));
  await run('diff', '-r', '--exclude=a.tar', '--exclude=note', tree, back);
  assert.ok(readFileSync(join(back, 'a.tar')).equals(tar));
  assert.ok((await run('nfs-cat', nfsUrl(daemon, 'backup/d/a.tar'))).equals(tar));
  assert.equal(readFileSync(join(back, 'note'), 'utf8'), 'from NFS');

  await run(...smbclient(daemon, 'setmode d/note +h'));
  assert.match(await smb('allinfo d/note'), /attributes: H/);
  await run(...smbclient(daemon, 'deltree d'));
  assert.deepEqual(readdirSync(join(mount, 'backup')), []);
});

test('smbclient takes a tar from a pipe, and overwrites a longer file', { skip }, async () => {
  const tree = writeTree({ large: random.text(3 * MiB) });
  const tar = tarOf(tree);
  await shell('tar --create --sort=name --directory="$1" . | (shift; "$@")', tree, ...smbclient(daemon, 'put - piped'));
  assert.ok(readFileSync(join(mount, 'backup/piped')).equals(tar));
  await run(...smbclient(daemon, `put ${scratchFile('short')} piped`));
  assert.equal(readFileSync(join(mount, 'backup/piped'), 'utf8'), 'short');
});

test('a wrong password, a guest, a stranger, another network and a link all get nowhere', { skip }, async () => {
  await daemon.api.call(addShare, { name: 'far', networks: ['192.0.2.0/24'], smbUsers: [SMB_USER.name] });
  await daemon.api.call(addShare, { name: 'bobs' });
  await daemon.api.call(addSmbUser, { name: 'backup', password: 'other', shares: ['bobs'] });
  assert.match(await smb('ls', { name: 'backup', password: 'other', share: 'bobs' }), /blocks available/);
  assert.match(await smb('ls', { password: 'wrong' }), /NT_STATUS_LOGON_FAILURE/);
  assert.match(await smb('ls', { name: 'root', password: '' }), /NT_STATUS_LOGON_FAILURE/);
  assert.match(await smb('ls', { name: '', password: '' }), /NT_STATUS_ACCESS_DENIED/);
  for (const share of ['bobs', 'far']) assert.match(await smb('ls', { share }), /NT_STATUS_ACCESS_DENIED/, share);

  await shell('cd "$1"; echo secret > bobs/file; ln -s ../bobs backup/out; ln -s /etc/passwd backup/passwd', mount);
  for (const path of ['out/file', 'passwd', '../bobs/file'])
    assert.match(await smb(`get ${path} -`), /^NT_STATUS_/, path);
});

test('a quota, a lock and read-only each refuse, and lose nothing', { skip }, async () => {
  const options = { share: 'vault' };
  await daemon.api.call(addShare, { name: 'vault', quotaBytes: 1 * MiB, smbUsers: [SMB_USER.name] });
  await run(...smbclient(daemon, `mkdir d; put ${scratchFile('kept')} d/file`, options));
  assert.match(await smb(`put ${scratchFile(random.bytes(2 * MiB))} big`, options), /NT_STATUS_DISK_FULL/);

  await daemon.api.call(lockPath, { path: 'vault/d/file', untilMs: Date.now() + DAY_MS, mode: 'compliance' });
  for (const command of [
    `put ${scratchFile('x')} d/file`,
    'rename d/file other',
    'rename d e',
    'del d/file',
    'deltree d',
  ]) {
    const output = await smb(command, options);
    // smbclient deletes on close, and does not show a failure to close.
    if (!command.startsWith('del')) assert.match(output, /NT_STATUS_ACCESS_DENIED/, command);
    assert.match(await smb('get d/file -', options), /^kept/, command);
  }
  await daemon.api.call(changeShare, { name: 'vault', readOnly: true });
  assert.match(await smb('mkdir e', options), /NT_STATUS_(ACCESS_DENIED|MEDIA_WRITE_PROTECTED)/);
});

test('a new password holds at once, and a removed user is cut off', { skip }, async () => {
  const carol = { name: 'carol', password: 'new' };
  await daemon.api.call(addSmbUser, { ...carol, password: 'old' });
  await daemon.api.call(changeSmbUser, carol);
  assert.match(await smb('ls', { ...carol, password: 'old' }), /NT_STATUS_LOGON_FAILURE/);

  const [program, ...args] = smbclient(daemon, undefined, carol);
  const session = spawn(program, args);
  const output = text(session.stdout);
  session.stdin.write('mkdir before\n');
  await eventually(() => readdirSync(join(mount, 'backup')).includes('before'), 'the session to start');
  await daemon.api.call(removeSmbUser, { name: carol.name });
  session.stdin.end('mkdir after\n');
  assert.match(await output, /NT_STATUS_/);
  assert.ok(!readdirSync(join(mount, 'backup')).includes('after'));
});

test('Samba is started again if it dies, and dies with the daemon', { skip }, async () => {
  await run(...smbclient(daemon, `put ${scratchFile('closed')} last`));
  process.kill(Number((await sambaProcesses())[0]), 'SIGKILL');
  await eventually(() => daemon.output.includes('Samba stopped'), 'the daemon to notice');
  await eventually(async () => /blocks available/.test(await smb('ls')), 'Samba to come back');

  await daemon.kill();
  await eventually(async () => (await sambaProcesses()).length === 0, 'Samba to go');
  await daemon.start();
  assert.match(await smb('get last -'), /^closed/);
  await daemon.stop();
  assert.deepEqual(await sambaProcesses(), []);
});

for (const [lack, hide, reason] of [
  ['Samba', 'mount -t tmpfs none /usr/sbin', /not installed/],
  ['FUSE', 'mount -t tmpfs none /dev; mknod /dev/null c 1 3', /needs FUSE/],
]) {
  test(`without ${lack}, the rest serves and status says why`, { skip }, async (t) => {
    const other = await startDaemon(t, { wrapper: ['unshare', '--mount', 'sh', '-ec', `${hide}; exec "$@"`, 'sh'] });
    await addTestSmbUser(other);
    assert.match((await serviceOf(other)).note, reason);
    await run('nfs-ls', nfsUrl(other, 'backup'));
  });
}

test('while its port is taken SMB is a problem, and then it starts by itself', { skip }, async (t) => {
  const squatter = createServer().listen(4450, '127.0.0.1');
  await once(squatter, 'listening');
  const other = await startDaemon(t, { ports: { smb: 4450 } });
  await addTestSmbUser(other);
  const { problems } = await other.api.call(getStatus, {});
  assert.match(problems.find(({ key }) => key === 'smb-off').message, /port is in use.*--smb-port/);
  squatter.close();
  await eventually(async () => (await serviceOf(other)).port === 4450, 'Samba to start');
});
