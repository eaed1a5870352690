import assert from 'node:assert/strict';
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { lockPath } from '#capstan/appliance/api/schema/locks.js';
import { addShare } from '#capstan/appliance/api/schema/shares.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { runCapstan, startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';
import { filesUnder, flipByte } from '../rigs/pool.js';
import { SEED, seededRandom } from '../rigs/random.js';
import { assertEditsAgree, openMountedFile } from '../rigs/random-edits.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { attempt, nfsUrl, run, scratchFile, shell } from '../rigs/share-clients.js';
import { randomFiles, writeTree } from '../rigs/trees.js';

const skip = needsPackages('attr', 'libnfs-utils') || enterNamespace();
const mount = join(scratchDirectory(), 'a mount');
const share = join(mount, 'backup');
const daemon = await startDaemon({ after }, { flags: ['--mount', mount] });

test('random writes, truncations, holes and reads agree with a plain file', { skip }, async () => {
  for (const seed of [SEED, SEED + 1]) {
    const contents = await assertEditsAgree(await openMountedFile(join(share, 'edited')), seededRandom(seed), 300);
    assert.ok((await run('nfs-cat', nfsUrl(daemon, 'backup/edited'))).equals(contents));
  }
});

test('cp -a keeps every kind of file, name and attribute, across a restart', { skip }, async () => {
  const source = writeTree(randomFiles(seededRandom(), 200, 50 * KiB));
  const oddities = `cd "$1"
    ln dir000/file00001 hard; ln -s ../nowhere soft; mkfifo pipe; mknod device c 259 70000; truncate -s 5G sparse
    echo latin > $'caf\\xe9'; echo odd > $'new\\nline'; touch -d '1960-01-02 03:04:05.123456789' old
    chown 1234:5678 old; chmod 4751 old; setfattr -n user.note -v 0x00ff old; setfattr -n user.dir -v yes dir001`;
  await shell(oddities, source);
  await run('cp', '-a', source, join(share, 'tree'));
  await daemon.restart();
  const describe = `cd "$1"
    find . -printf '%p %y %m %U %G %n %T@ %l\\n' ! -type d -printf '%p %s\\n' | sort
    stat -c '%t %T' device; getfattr -d -e hex old dir001; find . -type f ! -name sparse -exec md5sum {} + | sort`;
  assert.equal(await shell(describe, join(share, 'tree')), await shell(describe, source));
  await run('rm', '-r', join(share, 'tree'));
  assert.ok(!readdirSync(share).includes('tree'));
});

test('a change over another protocol shows at once, even through an open file', { skip }, async () => {
  const path = join(share, 'shared');
  assert.throws(() => readFileSync(path), { code: 'ENOENT' });
  await run('nfs-cp', scratchFile('first'), nfsUrl(daemon, 'backup/shared'));
  const old = await open(path);
  await daemon.run('put', '-', 'backup/shared', { input: 'the second' });
  assert.equal(readFileSync(path, 'utf8'), 'the second');
  assert.equal(await old.readFile('utf8'), 'first');
  await old.close();
});

test('modes, quotas and locks hold, and df shows the quota', { skip }, async () => {
  await daemon.api.call(addShare, { name: 'small', quotaBytes: 1 * MiB });
  const path = join(mount, 'small/file');
  writeFileSync(path, Buffer.alloc(256 * KiB, 1), { mode: 0o600 });
  assert.match(await shell('df -k --output=size,avail "$1"', path), /1024 +768\n/);
  assert.match(
    (await attempt('dd', 'if=/dev/zero', `of=${path}`, 'bs=1M', 'seek=1', 'count=1', 'conv=notrunc')).output,
    /quota/,
  );
  const asStranger = 'cd "$1" && setpriv --reuid 1000 --regid 1000 --clear-groups cat file';
  assert.match((await attempt('sh', '-c', asStranger, 'sh', join(mount, 'small'))).output, /Permission denied/);

  const opened = await open(path, 'r+');
  await daemon.api.call(lockPath, { path: 'small/file', untilMs: Date.now() + DAY_MS });
  await assert.rejects(opened.write('x'), { code: 'EPERM' });
  await opened.close();
  for (const command of ['rm -f "$1"', ': > "$1"', 'mv "$1" "$1.old"', 'chmod 0 "$1"']) {
    assert.match((await attempt('sh', '-c', command, 'sh', path)).output, /not permitted/, command);
  }
  assert.equal(readFileSync(path).length, 256 * KiB);
});

test('many writers at once neither starve the daemon nor mix their bytes', { skip }, async () => {
  const source = scratchFile(seededRandom().text(256 * KiB));
  await shell(
    'seq 100 | xargs -P 100 -I {} sh -c \'cp "$0" "$1/many-{}" && cmp "$0" "$1/many-{}"\' "$1" "$2"',
    source,
    share,
  );
  assert.equal(readdirSync(share).filter((name) => name.startsWith('many-')).length, 100);
});

test('a write to a file opened with O_SYNC survives kill -9, with no fsync or close', { skip }, async () => {
  const file = await open(join(share, 'synchronous'), 'as');
  await file.write('kept');
  await daemon.kill();
  await file.close().catch(() => {});
  await daemon.start();
  assert.equal(readFileSync(join(share, 'synchronous'), 'utf8'), 'kept');
});

test('a closed file survives kill -9, and the dead mount does not stop the next start', { skip }, async () => {
  writeFileSync(join(share, 'closed'), 'no fsync');
  await daemon.kill();
  assert.throws(() => readdirSync(mount), { code: 'ENOTCONN' });
  await daemon.start();
  assert.equal(readFileSync(join(share, 'closed'), 'utf8'), 'no fsync');

  const held = await open(join(share, 'closed'));
  await daemon.stop();
  assert.deepEqual(readdirSync(mount), []);
  await held.close().catch(() => {});
});

test('a pool that really fills gives ENOSPC, keeps all that it took, and takes more after a removal', {
  skip,
}, async (t) => {
  const [data, top] = [scratchDirectory(), scratchDirectory()];
  const pool = scratchDirectory();
  await run('mount', '-t', 'tmpfs', '-o', 'size=48m', 'none', pool);
  await runCapstan(['--data', data, 'init', '--disk', pool]);
  const small = await startDaemon(t, { data, flags: ['--mount', top] });
  t.after(() => run('umount', pool));
  const noise = seededRandom().bytes(50 * MiB);
  const path = join(top, 'backup/noise');
  assert.match((await attempt('dd', `if=${scratchFile(noise)}`, `of=${path}`, 'bs=1M')).output, /No space left/);
  await small.kill();
  await small.start();
  const kept = readFileSync(path);
  assert.ok(kept.length > 24 * MiB && kept.equals(noise.subarray(0, kept.length)), `${kept.length} bytes were kept`);
  await run('rm', path);
  await small.run('gc');
  writeFileSync(path, noise.subarray(-20 * MiB));
});

test('damage gives EIO and never wrong bytes or an early end, and the rest can be read', { skip }, async (t) => {
  const [data, top] = [scratchDirectory(), scratchDirectory()];
  const damaged = await startDaemon(t, { data, flags: ['--mount', top] });
  const [path, noise] = [join(top, 'backup/noise'), seededRandom().bytes(3 * MiB)];
  await damaged.run('put', scratchFile(noise), 'backup/noise');
  await damaged.stop();
  const container = filesUnder(data, /containers\//).find((it) => statSync(it).size >= noise.length);
  flipByte(container, noise.length / 2);
  await damaged.start();

  const whole = await attempt('cat', path);
  assert.match(whole.output.slice(-100), /Input\/output error/);
  assert.ok(!whole.ok && whole.bytes.equals(noise.subarray(0, whole.bytes.length)));

  const file = await open(path);
  const piece = Buffer.alloc(128 * KiB);
  const outcomes = [];
  for (let offset = 0; offset < noise.length; offset += piece.length) {
    const { bytesRead, code } = await file.read(piece, 0, piece.length, offset).catch((error) => error);
    const isRight = bytesRead === piece.length && piece.equals(noise.subarray(offset, offset + piece.length));
    outcomes.push(code ?? (isRight ? 'right' : 'wrong'));
  }
  await file.close();
  assert.match(outcomes.join(), /^(right,)+(EIO,)+(right,?)+$/);
});

test('a mount point that is not empty is refused, and the rest serves', { skip }, async (t) => {
  const other = await startDaemon(t, { flags: ['--mount', writeTree({ precious: 'x' })] });
  const { problems } = await other.api.call(getStatus, {});
  assert.match(problems.find(({ key }) => key === 'fuse-off').message, /cannot mount .* not empty/);
  await run('nfs-ls', nfsUrl(other, 'backup'));
});
