import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { importCartridge } from '#capstan/appliance/api/schema/cartridges.js';
import { putFile, removeFile } from '#capstan/appliance/api/schema/files.js';
import { collectGarbage } from '#capstan/appliance/api/schema/gc.js';
import { addShare } from '#capstan/appliance/api/schema/shares.js';
import { createSnapshot } from '#capstan/appliance/api/schema/snapshots.js';
import {
  estimateDeletion,
  getSpace,
  measureFragmentation,
  measureSpace,
  Space,
} from '#capstan/appliance/api/schema/space.js';
import { forecast } from '#capstan/appliance/space/forecast.js';
import { Holdings } from '#capstan/appliance/space/holdings.js';
import { DAY_MS, HOUR_MS } from '#capstan/common/quantities.js';
import { GiB, MiB } from '#capstan/common/units.js';
import { startDaemon } from '../rigs/daemon.js';
import { DIRECTORY, fileSystemFor } from '../rigs/file-system.js';
import { seededRandom } from '../rigs/random.js';
import { tarOf } from '../rigs/tar.js';

const daemon = await startDaemon({ after });
const { api } = daemon;
const run = async (operation, params) => api.finish(await api.start(operation, params));
const freedBy = async (...paths) => (await run(estimateDeletion, { paths })).exclusiveBytes;

function assertAbout(bytes, expectedMiB) {
  assert.ok(Math.abs(bytes / MiB - expectedMiB) < 0.1, `${bytes / MiB} MiB is not about ${expectedMiB}`);
}

const random = seededRandom();
const [common, pair, monday, tuesday, text] = [1, 1, 1, 2]
  .map((count) => random.bytes(count * MiB))
  .concat(random.text(2 * MiB));
await api.call(addShare, { name: 'other' });
const FILES = {
  'backup/db/monday': [common, pair, monday],
  'backup/db/tuesday': [common, pair, tuesday],
  'other/mail': [common, text],
};
for (const [path, contents] of Object.entries(FILES)) await api.upload(putFile, { path }, [tarOf(contents)]);

test('each share is measured as if it were alone, beside what only it needs', async () => {
  assert.equal((await api.call(getSpace, {})).breakdown, undefined);
  const { holders, garbageBytes } = Space.parse(await daemon.json('space')).breakdown;
  assert.deepEqual(holders.map(({ kind, name }) => `${kind} ${name}`).sort(), [
    'library vtl0',
    'share backup',
    'share other',
  ]);
  const [backup, other] = ['backup', 'other'].map((wanted) => holders.find(({ name }) => name === wanted));
  assertAbout(backup.logicalBytes, 7);
  assertAbout(backup.uniqueBytes, 5);
  assertAbout(backup.exclusiveBytes, 4);
  assertAbout(other.uniqueBytes, 3);
  assert.ok(other.compressedBytes < 2.3 * MiB && other.compressedBytes > 2 * MiB);
  assert.equal(garbageBytes, 0);
  assert.match((await daemon.run('space', '--last')).stdout, /share +backup +7\.0\d MiB +5\.0\d MiB/);
});

test('an estimate counts what backups share only when they all go, and comes true', async () => {
  assertAbout(await freedBy('backup/db/monday'), 1);
  assertAbout(await freedBy('backup/db'), 4);
  assertAbout(await freedBy('backup/db/monday', 'backup/db/tuesday', 'backup/db/monday'), 4);
  assert.equal(await freedBy('tape:CP0001L8'), 0);
  assert.match((await daemon.run('du', 'backup/db/tuesday')).stdout, /Deleting frees +about 2\.0\d MiB/);
  await api.call(removeFile, { path: 'backup/db/tuesday' });
  assertAbout((await daemon.json('space')).breakdown.garbageBytes, 2);
  assertAbout((await run(collectGarbage, {})).freedBytes, 2);
});

test('a file that a snapshot keeps frees nothing', async () => {
  await run(createSnapshot, { share: 'backup', name: 'kept' });
  assert.equal(await freedBy('backup/db/monday'), 0);
  assertAbout(await freedBy('backup/db/monday', 'backup/.snapshots/kept'), 2);
  const snapshots = (await daemon.json('space')).breakdown.holders.find(({ kind }) => kind === 'snapshots');
  assert.equal(snapshots.name, 'backup');
  assertAbout(snapshots.storedBytes, 3);
});

test('fragmentation is given for each file below a path', async () => {
  const { files } = await run(measureFragmentation, { path: 'backup' });
  assert.deepEqual(
    files.map(({ path }) => path),
    ['backup/db/monday'],
  );
  assert.equal(files[0].readsPerMegabyte, files[0].containerReads / (files[0].sizeBytes / 1e6));
  assert.match((await daemon.run('fragmentation', 'other/mail')).stdout, /other\/mail +3\.00 MiB +[12] +0\.\d\d/);
});

test('a cartridge counts for its library, and each of its files has a fragmentation', async () => {
  const image = [tarOf([common]), random.bytes(1 * MiB)].flatMap((block) => {
    const length = Buffer.from(Uint32Array.of(block.length).buffer);
    return [length, block, length, Buffer.alloc(4)];
  });
  await api.upload(importCartridge, { barcode: 'XX0001L8' }, image);
  await daemon.restart();
  const library = (await run(measureSpace, {})).holders.find(({ kind }) => kind === 'library');
  assertAbout(library.storedBytes, 2);
  assertAbout(await freedBy('tape:XX0001L8'), 1);
  const { files } = await run(measureFragmentation, { path: 'tape:XX0001L8' });
  assert.deepEqual(
    files.map(({ path }) => path),
    ['tape:XX0001L8/0', 'tape:XX0001L8/1'],
  );
  assert.ok(files.every(({ containerReads }) => containerReads > 0));
});

test('a file goes only with all of its hard links', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.create('backup/d', DIRECTORY);
  await rig.put('backup/d/one');
  await rig.link('backup/d/one', 'backup/two');
  const count = async (...paths) => (await new Holdings(rig.fs).removedWith(paths, t.signal)).size;
  assert.deepEqual([await count('backup/d', 'backup/d/one'), await count('backup/d', 'backup/two')], [0, 1]);
});

test('a path that names nothing is refused with the reason', async () => {
  await assert.rejects(freedBy('backup/missing'), { code: 'not-found' });
  await assert.rejects(freedBy('tape:CP0001L8/0'), /erased whole/);
  await assert.rejects(freedBy('tape:'), /neither tape:BARCODE/);
  await assert.rejects(run(measureFragmentation, { path: 'tape:CP0001L8/3' }), /it is blank/);
});

test('the forecast sees through a weekly rise and fall', () => {
  const history = (days, bytesPerDay) =>
    Array.from({ length: days * 12 }, (_, step) => ({
      atMs: step * 2 * HOUR_MS,
      compressedBytes: 500 * GiB + (step / 12) * bytesPerDay + (step % 84) * GiB,
    }));
  const growing = forecast(history(31, GiB), 100 * GiB, 31 * DAY_MS);
  assert.equal(growing.growthBytesPerDay, GiB);
  assert.equal(Math.round(growing.fullAtMs / DAY_MS), 131);
  assert.equal(forecast(history(17, 0), 100 * GiB, 0).fullAtMs, undefined);
  assert.equal(forecast(history(31, -GiB), 0, 0).fullAtMs, undefined);
  assert.equal(forecast(history(1, GiB), GiB, 0), undefined);
});
