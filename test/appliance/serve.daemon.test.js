import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { test } from 'node:test';
import { addToken } from '#capstan/appliance/api/schema/access.js';
import { getFile, listFiles, putFile } from '#capstan/appliance/api/schema/files.js';
import { getSettings } from '#capstan/appliance/api/schema/settings.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { loops } from '#capstan/engine/native/index.js';
import { BIN, Daemon, eventually, portFlags, runCapstan, startDaemon } from '../rigs/daemon.js';
import { http } from '../rigs/http.js';
import { filesUnder } from '../rigs/pool.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';

const serve = (data, ports) => runCapstan(['serve', '--data', data, ...portFlags(ports)], { timeout: 60_000 });

function assertOneLine({ code, stderr }, pattern, expectedCode = 1) {
  assert.match(stderr, /^capstan: [^\n]+\n$/);
  assert.match(stderr, pattern);
  assert.equal(code, expectedCode);
}

test('a first start makes the pool and the share, tells clients how to connect, and keeps a second daemon out', async (t) => {
  const daemon = await startDaemon(t, { data: join(scratchDirectory(), 'new', 'data') });
  const bytes = seededRandom().text(300_000);
  await daemon.run('put', '-', 'backup/first', { input: bytes });

  const status = JSON.parse((await runCapstan(['status', '--json'], { env: { CAPSTAN_DATA: daemon.data } })).stdout);
  assert.equal(status.logicalBytes, bytes.length);
  assert.ok(status.storedBytes > 0 && status.storedBytes < bytes.length);
  assert.match(daemon.output, new RegExp(`mount -t nfs .*port=${status.ports.nfs}.* 127.0.0.1:/backup`));
  assert.equal(statSync(join(daemon.data, 'capstan.sock')).mode & 0o077, 0);
  assertOneLine(await serve(daemon.data), /already running in .* another directory with --data/);

  await daemon.restart();
  assert.deepEqual((await daemon.run('get', 'backup/first')).bytes, bytes);
  await daemon.kill();
  assertOneLine(await daemon.attempt('status'), /no daemon is running in .*capstan serve/);
});

test('SIGTERM in the middle of an upload and a download is a clean stop', async (t) => {
  const daemon = await startDaemon(t);
  const piece = seededRandom().bytes(1 << 20);
  await daemon.api.upload(putFile, { path: 'backup/whole' }, Array(16).fill(piece));
  const stalled = await daemon.api.download(getFile, { path: 'backup/whole' });
  function* endless() {
    for (;;) yield piece;
  }
  const upload = assert.rejects(daemon.api.upload(putFile, { path: 'backup/part' }, endless()), /daemon stopped/);
  await eventually(async () => (await daemon.api.call(getStatus, {})).writtenBytes > 20 << 20, 'the upload');
  await daemon.stop();
  await upload;
  await assert.rejects(stalled.text(), /daemon stopped/);
  assert.doesNotMatch(daemon.output, /"level":"error"/);
  await daemon.start();
  assert.deepEqual(
    (await daemon.api.call(listFiles, { path: 'backup' })).items.map(({ name }) => name),
    ['whole'],
  );
});

for (const service of ['nfs', 'iscsi', 'http']) {
  test(`a taken ${service} port gets one line that names the flag`, async (t) => {
    const holder = createServer().listen(0, '127.0.0.1');
    t.after(() => holder.close());
    await once(holder, 'listening');
    const { port } = holder.address();
    assertOneLine(
      await serve(scratchDirectory(), { [service]: port }),
      new RegExp(`${port}.*in use.*--${service}-port`),
    );
  });
}

test('an unusable data directory gets one line with the cause and the remedy', async () => {
  const directory = scratchDirectory();
  writeFileSync(join(directory, 'file'), '');
  assertOneLine(await serve(join(directory, 'file', 'data')), /cannot write to .*: not a directory.*--data/);
  assertOneLine(await serve(join(directory, 'x'.repeat(100))), /too long to hold a socket.*shorter/);
  writeFileSync(join(directory, 'pool.json'), '{"version":2}');
  assertOneLine(await serve(directory), /format version 2.*Upgrade/);
  writeFileSync(join(directory, 'pool.json'), '{"vers');
  assertOneLine(await serve(directory), /unreadable.*capstan recover/);
});

test('so does a directory that may not be written', () => {
  const directory = scratchDirectory();
  chmodSync(directory, 0o500);
  // Root may write anywhere, unless it gives that up.
  const humble = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override', '--inh-caps=-dac_override'] : [];
  const [program, ...args] = [...humble, process.execPath, BIN, 'serve', '--data', directory, ...portFlags()];
  const { status: code, stderr } = spawnSync(program, args, { encoding: 'utf8', timeout: 60_000 });
  assertOneLine({ code, stderr }, /cannot write to .*: permission denied.*--data/);
});

test('a pool of a newer format is left as it is, with one line that asks for an upgrade', async () => {
  const [data, disk] = [scratchDirectory(), scratchDirectory()];
  assert.equal((await runCapstan(['init', '--data', data, '--disk', disk])).code, 0);
  for (const path of filesUnder(disk, /label/)) {
    const label = readFileSync(path);
    label.writeUInt32LE(99, 12);
    label.writeUInt32LE(loops.crc32c(label.subarray(12, 20 + label.readUInt32LE(16))), 8);
    writeFileSync(path, label);
  }
  const contents = () => filesUnder(disk, /./).map((path) => [path, readFileSync(path)]);
  const before = contents();
  assertOneLine(await serve(data), /format version 99.*Upgrade/);
  assert.deepEqual(contents(), before);
});

test('a usage error exits with 2', async () => {
  assertOneLine(await runCapstan(['tape', 'load']), /missing .*barcode.* See `capstan tape load --help`/, 2);
  assertOneLine(await runCapstan(['stats']), /unknown command.*status/, 2);
  assertOneLine(await runCapstan(['serve', '--nfs-port', '70000']), /port number/, 2);
});

test('recover brings back the data, the settings and the accounts from the disks that are left', async (t) => {
  const disks = [scratchDirectory(), scratchDirectory(), scratchDirectory()];
  const diskFlags = (list) => list.flatMap((disk) => ['--disk', disk]);
  const [lost, fresh] = [scratchDirectory(), scratchDirectory()];
  const settings = '[alerts]\nwarningPercent = 71\n';
  writeFileSync(join(lost, 'capstan.toml'), settings);
  assert.equal((await runCapstan(['init', '--data', lost, ...diskFlags(disks)])).code, 0);
  assertOneLine(await runCapstan(['init', '--data', lost, '--disk', scratchDirectory()]), /already has a pool/);

  const before = await startDaemon(t, { data: lost });
  await before.run('put', '-', 'backup/kept', { input: 'the last copy' });
  const { secret } = await before.api.call(addToken, { name: 'monitor', role: 'read-only' });
  await before.kill();
  for (const directory of [lost, disks[0]]) rmSync(directory, { recursive: true });

  assert.equal((await runCapstan(['recover', '--data', fresh, ...diskFlags(disks.slice(1))])).code, 0);
  assert.equal(readFileSync(join(fresh, 'capstan.toml'), 'utf8'), settings);
  const after = await startDaemon(t, { data: fresh });
  assert.equal((await after.run('get', 'backup/kept')).stdout, 'the last copy');
  assert.equal((await after.api.call(getSettings, {})).alerts.warningPercent, 71);
  assert.equal((await http(after, 'GET', 'status', { token: secret })).status, 200);
});

test('a recovery from a copy that stops after the catalog is written is finished as its error says', async (t) => {
  const [lost, vault, disk] = [await startDaemon(t), scratchDirectory(), scratchDirectory()];
  const keyFile = join(scratchDirectory(), 'key');
  await lost.api.upload(putFile, { path: 'backup/kept' }, [Buffer.from('kept off site')]);
  await lost.run('offsite', 'add', 'vault', vault, '--key-file', keyFile);
  await lost.run('offsite', 'sync', 'vault');
  await lost.stop();

  const next = new Daemon();
  t.after(() => next.stop());
  const recover = ['recover', '--from', vault, '--key-file', keyFile, '--disk', disk];
  await next.run(...recover);
  rmSync(next.data, { recursive: true });
  assert.match((await next.attempt(...recover)).stderr, /capstan recover --disk/);
  await next.run('recover', '--disk', disk);
  await next.start();
  assert.equal(await (await next.api.download(getFile, { path: 'backup/kept' })).text(), 'kept off site');
});
