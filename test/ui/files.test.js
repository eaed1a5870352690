import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { addToken } from '#capstan/appliance/api/schema/access.js';
import { getFile, listFiles, putFile } from '#capstan/appliance/api/schema/files.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { MiB } from '#capstan/common/units.js';
import { eventually, startDaemon } from '../rigs/daemon.js';
import { http } from '../rigs/http.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';

const daemon = await startDaemon({ after });
const random = seededRandom();
const cwd = scratchDirectory();
const put = (path, ...pieces) => daemon.api.upload(putFile, { path }, pieces);
const get = async (path) => (await daemon.api.download(getFile, { path })).chunks;

test('put, ls, get and rm work on local files and pipes', async () => {
  const bytes = random.text(3 * MiB + 1);
  writeFileSync(join(cwd, 'dump.sql'), bytes);
  await daemon.run('put', '-', 'backup/db/copy', { input: bytes });
  const again = await daemon.json('put', 'dump.sql', 'backup/db', { cwd });
  assert.match((await daemon.run('status')).stdout, /Received +6.00 MiB in the last 24 hours/);
  assert.ok(again.addedBytes < bytes.length / 100);
  const listed = await daemon.json('ls', '-R');
  assert.deepEqual(
    listed.map(({ name }) => name),
    ['backup', 'backup/db', 'backup/db/copy', 'backup/db/dump.sql'],
  );

  await daemon.run('get', 'backup/db/copy', '.', { cwd });
  assert.ok(readFileSync(join(cwd, 'copy')).equals(bytes));
  assert.match((await daemon.attempt('rm', 'backup/db')).stderr, /not empty/);
  await daemon.run('rm', '-r', 'backup/db');
  const missing = await daemon.attempt('get', 'backup/db/copy', 'absent', { cwd });
  assert.deepEqual([missing.code, existsSync(join(cwd, 'absent'))], [1, false]);
  assert.match((await daemon.attempt('put', 'absent', 'backup/x', { cwd })).stderr, /cannot read absent: no such file/);
});

test('empty, compressed and incompressible streams come back exactly', async () => {
  for (const bytes of [Buffer.alloc(0), Buffer.alloc(MiB), gzipSync(random.text(MiB)), random.bytes(70_001)]) {
    await put('backup/stream', bytes);
    assert.ok((await buffer(await get('backup/stream'))).equals(bytes));
  }
});

test('an upload that breaks off leaves the old file, and a refused one is told why at once', async () => {
  await put('backup/kept', Buffer.from('old'));
  const logicalBytes = async () => (await daemon.api.call(getStatus, {})).logicalBytes;
  const { writtenBytes, logicalBytes: before } = await daemon.api.call(getStatus, {});
  async function* broken() {
    yield random.bytes(MiB);
    await eventually(async () => (await daemon.api.call(getStatus, {})).writtenBytes > writtenBytes, 'the first bytes');
    throw new Error('the source broke');
  }
  await assert.rejects(daemon.api.upload(putFile, { path: 'backup/kept' }, broken()), /the source broke/);
  await eventually(async () => (await logicalBytes()) === before, 'the upload to be dropped');
  assert.equal(await text(await get('backup/kept')), 'old');

  const endless = await daemon.attempt('put', '/dev/zero', 'nowhere/x');
  assert.equal(endless.code, 1);
  assert.match(endless.stderr, /^capstan: cannot store nowhere\/x: .*share/);
  await assert.rejects(put('backup/../escape', Buffer.from('x')), { code: 'invalid' });
});

test('Ctrl-C in a download leaves no part of it behind', async () => {
  const directory = scratchDirectory();
  const script = `
    import { writeLocal } from '#capstan/ui/cli/local-files.js';
    import { Readable } from 'node:stream';
    setInterval(() => {}, 1000);
    await writeLocal('${directory}/file', { chunks: new Readable({ read() {} }) });`;
  const child = spawn(process.execPath, ['--input-type=module', '--eval', script]);
  await eventually(() => readdirSync(directory).length > 0, 'the download to start');
  child.kill('SIGINT');
  assert.deepEqual([await once(child, 'exit'), readdirSync(directory)], [[null, 'SIGINT'], []]);
});

test('hostile names stay text in tables, JSON, errors and headers', async () => {
  const names = [
    '\x1b]0;title\x07',
    '"quoted',
    '<img src=x>',
    'a\r\nSet-Cookie: x=1',
    'caf\udce9',
    '\u009b2J',
    '\u202efdp.exe',
    '日本語',
  ];
  for (const name of names) await put(`backup/odd/${name}`, Buffer.from('x'));
  const outputs = [
    await daemon.run('ls', 'backup/odd'),
    await daemon.run('ls', 'backup/odd', '--json'),
    await daemon.run('audit'),
  ];
  const { stderr } = await daemon.attempt('get', `backup/odd/${names[0]}?`);
  assert.doesNotMatch(
    [...outputs.map(({ stdout }) => stdout), stderr].join('').replaceAll('\n', ''),
    /[\p{Cc}\u202e]/u,
  );
  assert.equal(outputs[0].stdout.split('\n').length, names.length + 2);
  assert.deepEqual(
    JSON.parse(outputs[1].stdout)
      .map(({ name }) => name)
      .sort(),
    names.toSorted(),
  );
  assert.doesNotMatch(daemon.output.replaceAll('\n', ''), /\p{Cc}/u);

  const paged = [];
  for await (const { name } of daemon.api.all(listFiles, { path: 'backup/odd', limit: 1 })) paged.push(name);
  assert.deepEqual(paged.sort(), names.toSorted());
  for (const name of names) assert.equal(await text(await get(`backup/odd/${name}`)), 'x');

  const { secret: token } = await daemon.api.call(addToken, { name: 'fetch', role: 'admin' });
  const { headers } = await http(daemon, 'GET', `files/content?path=backup/odd/${encodeURIComponent(names[3])}`, {
    token,
  });
  assert.equal(headers.get('set-cookie'), null);
  assert.match(headers.get('content-disposition'), /^attachment; filename="a_r_nSet-Cookie: x=1"$/);
  assert.equal(headers.get('x-content-type-options'), 'nosniff');
});

test('damage ends get with 3, spares the local file, and never looks like a whole download', async (t) => {
  const victim = await startDaemon(t);
  await victim.api.upload(putFile, { path: 'backup/big' }, [random.bytes(12 * MiB)]);
  const { secret: token } = await victim.api.call(addToken, { name: 'fetch', role: 'admin' });
  await victim.stop();
  const pool = join(victim.data, 'pool');
  const containers = readdirSync(pool, { recursive: true })
    .map((name) => join(pool, name))
    .filter((path) => statSync(path).size > 2 * MiB);
  rmSync(containers.sort().at(-1));
  await victim.start();

  const piped = await victim.attempt('get', 'backup/big');
  assert.equal(piped.code, 3, piped.stderr);
  assert.ok(piped.bytes.length > 0 && piped.bytes.length < 12 * MiB);
  const directory = scratchDirectory();
  writeFileSync(join(directory, 'big'), 'precious');
  assert.equal((await victim.attempt('get', 'backup/big', directory)).code, 3);
  assert.deepEqual([readdirSync(directory), readFileSync(join(directory, 'big'), 'utf8')], [['big'], 'precious']);
  await assert.rejects(http(victim, 'GET', 'files/content?path=backup/big', { token }), /terminated/);
});
