import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import {
  closeSync,
  linkSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  truncateSync,
  writeFileSync,
  writeSync,
} from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { after, test } from 'node:test';
import fc from 'fast-check';
import { pack } from 'tar-stream';
import { getFile, getMembers, listFiles, putFile } from '#capstan/appliance/api/schema/files.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { MalformedTar, readContent, readMembers } from '#capstan/common/tar/members.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { Unpacker } from '#capstan/ui/cli/unpack.js';
import { startDaemon } from '../rigs/daemon.js';
import { SEED, seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';

const daemon = await startDaemon({ after });
const random = seededRandom();
const put = (path, bytes) => daemon.api.upload(putFile, { path }, [bytes]);
const get = async (path) => (await daemon.api.download(getFile, { path })).chunks;
const tar = (args, input) => execFileSync('tar', args, { input, maxBuffer: 64 * MiB });

async function names(path, options) {
  const found = [];
  for await (const { name } of daemon.api.all(listFiles, { path, ...options })) found.push(name);
  return found;
}

/** A tar of [header, content] pairs, which may be ones that no real tree could give. */
function forge(members) {
  const archive = pack();
  for (const [header, content = ''] of members) archive.entry(header, content);
  archive.finalize();
  return buffer(archive);
}

const source = scratchDirectory();
const LONG = `${'d'.repeat(90)}/${'f'.repeat(200)}`;
mkdirSync(join(source, 'd'.repeat(90)));
mkdirSync(join(source, 'etc/empty'), { recursive: true, mode: 0o750 });
writeFileSync(join(source, LONG), 'long');
writeFileSync(join(source, 'etc/big'), random.text(MiB + 77), { mode: 0o751 });
writeFileSync(Buffer.from(`${source}/etc/caf\xe9`, 'latin1'), 'latin');
linkSync(join(source, 'etc/big'), join(source, 'hard'));
symlinkSync(LONG, join(source, 'soft'));
const sparse = openSync(join(source, 'sparse'), 'w');
for (let extent = 1; extent <= 60; extent++) writeSync(sparse, random.bytes(600), 0, 600, extent * 64 * KiB);
closeSync(sparse);
truncateSync(join(source, 'sparse'), 5 * MiB);
const archiveOf = (...flags) => tar(['-cf', '-', '--sort=name', '--sparse', ...flags, '-C', source, '.']);

const FORMATS = [
  ['--format=gnu'],
  ...['0.0', '0.1', '1.0'].map((version) => ['--format=pax', `--sparse-version=${version}`]),
];
for (const flags of FORMATS) {
  test(`GNU tar finds no difference after an extract of ${flags.join(' ')}`, async () => {
    await put('backup/tree.tar', archiveOf(...flags));
    assert.deepEqual(await names('backup/tree.tar/', { limit: 2 }), ['d'.repeat(90), 'etc', 'hard', 'soft', 'sparse']);
    for (const name of ['sparse', 'hard', LONG])
      assert.ok((await buffer(await get(`backup/tree.tar/${name}`))).equals(readFileSync(join(source, name))), name);
    assert.equal(await text(await get('backup/tree.tar/etc/caf\udce9')), 'latin');

    const target = scratchDirectory();
    await daemon.run('extract', 'backup/tree.tar', '--to', target);
    // Against the GNU format, whose times are whole seconds.
    tar(['--compare', '-f', '-', '-C', target, '--exclude=.'], archiveOf('--format=gnu'));
    assert.equal(statSync(join(target, 'hard')).nlink, 2);
  });
}

test('extract takes only what is named, also a hard link without its target, and replaces only when told', async () => {
  const target = scratchDirectory();
  const extract = (...words) => daemon.attempt('extract', 'backup/tree.tar', '--to', target, ...words);
  writeFileSync(join(target, 'hard'), 'mine');
  assert.match((await extract('./hard')).stderr, /left out hard: it exists/);
  assert.equal((await extract('/hard', 'etc/empty/', '--overwrite')).code, 0);
  assert.deepEqual(readdirSync(target, { recursive: true }).sort(), ['etc', 'etc/empty', 'hard']);
  assert.ok(readFileSync(join(target, 'hard')).equals(readFileSync(join(source, 'etc/big'))));
  assert.match((await extract('hard', 'et')).stderr, /has no member et\./);

  const part = await buffer(
    (await daemon.api.download(getMembers, { path: 'backup/tree.tar/etc', members: ['big'] })).chunks,
  );
  assert.equal(tar(['-tf', '-'], part).toString(), './etc/big\n');
});

test('a local file is replaced only by a member that could be read to its end', async () => {
  const target = scratchDirectory();
  writeFileSync(join(target, 'hosts'), 'the last good one');
  async function* damaged() {
    yield [0, Buffer.from('a start')];
    throw new Error('damaged');
  }
  await assert.rejects(new Unpacker(target, true).write({ name: 'hosts', kind: 'file' }, damaged), /damaged/);
  assert.deepEqual(readdirSync(target), ['hosts']);
  assert.equal(readFileSync(join(target, 'hosts'), 'utf8'), 'the last good one');
});

test('extract never writes outside its target', async () => {
  const outside = scratchDirectory();
  const [target, secret] = [join(outside, 'target'), join(outside, 'secret')];
  mkdirSync(target);
  writeFileSync(secret, 'untouched', { mode: 0o600 });
  symlinkSync(outside, join(target, 'planted'));
  linkSync(secret, join(target, 'alias'));
  const outsideMode = statSync(outside).mode;
  const hostile = [
    [{ name: '../up' }, 'x'],
    [{ name: 'a/../../up' }, 'x'],
    [{ name: join(outside, 'absolute') }, 'x'],
    [{ name: 'door', type: 'symlink', linkname: outside }],
    [{ name: 'door/through' }, 'x'],
    [{ name: 'door', type: 'directory', mode: 0o777 }],
    [{ name: 'planted/through' }, 'x'],
    [{ name: 'window', type: 'symlink', linkname: secret }],
    [{ name: 'window-link', type: 'link', linkname: 'window', mode: 0o777 }],
    [{ name: 'window' }, 'x'],
    [{ name: 'stolen', type: 'link', linkname: '../secret' }],
    [{ name: 'stolen-too', type: 'link', linkname: 'door/secret' }],
    [{ name: 'alias' }, 'x'],
    [{ name: '\x1b[2J', type: 'block-device' }],
  ];
  await put('backup/hostile.tar', await forge(hostile));
  const { code, stderr } = await daemon.attempt('extract', 'backup/hostile.tar', '--to', target, '--overwrite');
  assert.equal(code, 1);
  assert.equal(stderr.match(/^capstan: left out /gm).length, 8, stderr);
  assert.match(stderr, /left out \\u001b\[2J/);
  assert.deepEqual(readdirSync(outside).sort(), ['secret', 'target']);
  assert.deepEqual(
    [readFileSync(secret, 'utf8'), statSync(secret).mode & 0o777, statSync(secret).nlink],
    ['untouched', 0o600, 1],
  );
  assert.equal(statSync(outside).mode, outsideMode);
  assert.equal(readFileSync(join(target, outside, 'absolute'), 'utf8'), 'x');
});

test('a listing reads no payload, and one member little more than itself', async () => {
  const members = Array.from({ length: 1200 }, (_, index) => [
    { name: `dir${index % 3}/file${index}` },
    random.text(5000),
  ]);
  await put('backup/many.tar', await forge(members));
  const readBytes = async () => (await daemon.api.call(getStatus, {})).readBytes;
  const before = await readBytes();
  assert.deepEqual(
    await names('backup/many.tar', { flat: true, limit: 500 }),
    members.map(([{ name }]) => name),
  );
  assert.deepEqual(
    await names('backup/many.tar/dir1', { limit: 30 }),
    members
      .map((_, index) => `file${index}`)
      .filter((_, index) => index % 3 === 1)
      .sort(),
  );
  assert.ok((await buffer(await get('backup/many.tar/dir2/file701'))).equals(members[701][1]));
  assert.ok((await readBytes()) - before < 8 * KiB, `${(await readBytes()) - before} bytes were read`);
});

test('a cut, corrupt, doubled or compressed tar is listed as far as it can be, and stored exactly', async () => {
  const whole = await forge([
    [{ name: 'one' }, 'first'],
    [{ name: 'two' }, random.text(3000)],
  ]);
  const corrupt = Buffer.from(whole).fill('?', 1024, 1030);
  const cases = [
    [whole.subarray(0, 2000), ['one', 'two'], /cut short or corrupt at byte 2000/],
    [corrupt, ['one'], /at byte 1024/],
    [Buffer.concat([whole, await forge([[{ name: 'one' }, 'second']])]), ['one', 'two'], /^$/],
    [Buffer.concat([Buffer.from('AMANDA: FILE'.padEnd(32 * KiB, '\0')), whole]), ['one', 'two'], /^$/],
  ];
  for (const [index, [bytes, expected, warning]] of cases.entries()) {
    await put('backup/odd.tar', bytes);
    const listing = await daemon.api.call(listFiles, { path: 'backup/odd.tar/' });
    assert.deepEqual(
      listing.items.map(({ name }) => name),
      expected,
    );
    assert.match(listing.warning ?? '', warning);
    assert.equal(await text(await get('backup/odd.tar/one')), index === 2 ? 'second' : 'first');
    assert.ok((await buffer(await get('backup/odd.tar'))).equals(bytes));
  }
  await put('backup/cut.tar', cases[0][0]);
  const target = scratchDirectory();
  assert.match((await daemon.attempt('extract', 'backup/cut.tar', '--to', target)).stderr, /cut short/);
  assert.deepEqual(readdirSync(target), ['one']);
  await put('backup/packed.tgz', archiveOf('--gzip'));
  await assert.rejects(names('backup/packed.tgz/'), /not a plain tar archive/);
});

test('no edit of a header makes the reader hang, or fail in any but its own way', async () => {
  const archives = FORMATS.map((flags) => tar(['-cf', '-', '--sparse', ...flags, '-C', source, 'soft', 'sparse']));
  const edit = fc.tuple(fc.nat(4095), fc.constantFrom(...Buffer.from('\0 \n,-079SxL\x80\xff', 'latin1')));
  const property = fc.asyncProperty(
    fc.constantFrom(...archives),
    fc.array(edit, { minLength: 1, maxLength: 40, size: 'max' }),
    async (original, edits) => {
      const bytes = Buffer.from(original);
      for (const [offset, byte] of edits) bytes[offset] = byte;
      for (let at = 0; at < 4096; at += 512) {
        if (original.toString('latin1', at + 257, at + 262) !== 'ustar') continue;
        const sum = bytes
          .fill(' ', at + 148, at + 156)
          .subarray(at, at + 512)
          .reduce((a, b) => a + b, 0);
        bytes.write(`${sum.toString(8).padStart(6, '0')}\0`, at + 148);
      }
      const read = async (offset, length) => bytes.subarray(offset, offset + length);
      try {
        for await (const member of readMembers(read)) {
          assert.ok(member.endOffset > member.offset);
          for await (const [offset, piece] of member.kind === 'file' ? readContent(read, member) : [])
            assert.ok(offset + piece.length <= member.sizeBytes);
        }
      } catch (error) {
        if (!(error instanceof MalformedTar)) throw error;
      }
    },
  );
  await fc.assert(property, { seed: SEED, numRuns: 500 });
});
