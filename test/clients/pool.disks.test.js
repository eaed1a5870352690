// A daemon on four data disks and two of parity, through dead disks, rot and the loss of its own directory.
import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, test } from 'node:test';
import { promisify } from 'node:util';
import { moveCartridge, unloadDrive } from '#capstan/appliance/api/schema/cartridges.js';
import { listLostRanges } from '#capstan/appliance/api/schema/damage.js';
import { listDisks } from '#capstan/appliance/api/schema/disks.js';
import { getFile, putFile } from '#capstan/appliance/api/schema/files.js';
import { getProtection, listImportance } from '#capstan/appliance/api/schema/protection.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { Daemon, eventually } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { http } from '../rigs/http.js';
import { diskPaths, rot } from '../rigs/pool.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { runTapeClient, TAPE_CLIENT_PACKAGES, tapeUrl } from '../rigs/tape-client.js';
import { tarOf } from '../rigs/tar.js';

const skip = needsPackages(...TAPE_CLIENT_PACKAGES, 'libnfs-utils');
const MEMBER_BYTES = 96 * KiB;
const HEADER_BYTES = 512;
const BLOCK_BYTES = 64 * KiB;
const diskFlags = (disks) => disks.flatMap((disk) => ['--disk', disk]);
const erase = (...paths) => {
  for (const path of paths) rmSync(path, { recursive: true });
};

/** A running 4+2 appliance with a tar in its share and two on a tape, which have some members in common. */
async function appliance(t) {
  const random = seededRandom();
  const [daemon, disks, scratch] = [new Daemon(), diskPaths(6), scratchDirectory()];
  const members = Array.from({ length: 150 }, (_, index) => (index % 2 ? random.text : random.bytes)(MEMBER_BYTES));
  const backups = {
    'backup/night.tar': tarOf(members.slice(0, 80)),
    'tape:CP0001L8/0': tarOf(members.slice(70, 110)),
    'tape:CP0001L8/1': tarOf(members.slice(110)),
  };
  const put = (path, bytes) => {
    backups[path] = bytes;
    return daemon.api.upload(putFile, { path }, [bytes]);
  };
  const tape = (...steps) => runTapeClient(tapeUrl(daemon.ports.iscsi), ...steps);
  const load = () => daemon.api.call(moveCartridge, { barcode: 'CP0001L8', kind: 'drive', number: 0 });

  await daemon.run('init', ...diskFlags(disks));
  writeFileSync(join(daemon.data, 'capstan.toml'), '[protection]\ndiskFailurePercent = 7\ncopyPercent = 20\n');
  t.after(() => daemon.stop());
  await daemon.start();
  await put('backup/night.tar', backups['backup/night.tar']);
  await load();
  for (const number of [0, 1]) {
    writeFileSync(join(scratch, 'input'), backups[`tape:CP0001L8/${number}`]);
    await tape('write', BLOCK_BYTES, join(scratch, 'input'));
  }
  await daemon.api.call(unloadDrive, { drive: 0 });

  return {
    ...{ daemon, disks, random, scratch, backups, put, tape, load },
    problems: async () => (await daemon.api.call(getStatus, {})).problems.map(({ key }) => key.split('/')[0]),
    /** Stops the daemon meanwhile, so that nothing is read from a cache afterwards. */
    async whileOff(harm) {
      await daemon.stop();
      await harm();
      await daemon.start();
    },
    async assertRestores() {
      for (const [path, bytes] of Object.entries(backups)) {
        assert.ok(bytes.equals(await buffer((await daemon.api.download(getFile, { path })).chunks)), path);
      }
    },
  };
}

describe('a 4+2 pool', { skip, concurrency: 2 }, () => {
  test('two disks die under the daemon, are replaced, and then two others can go', async (t) => {
    const { daemon, disks, random, put, problems, whileOff, assertRestores } = await appliance(t);
    renameSync(disks[1], `${disks[1]}-dead`);
    renameSync(disks[4], `${disks[4]}-dead`);
    mkdirSync(disks[4]);
    await assertRestores();
    await put('backup/degraded', random.bytes(3 * MiB));
    await eventually(async () => (await problems()).filter((key) => key === 'disk-missing').length === 2, 'alerts');
    assert.deepEqual(readdirSync(disks[4]), [], 'an empty mount point is never written to');
    assert.match((await http(daemon, 'GET', '/metrics')).text, /^capstan_survivable_disk_losses 0$/m);
    assert.equal((await daemon.run('disk', 'list')).stdout.match(/missing/g).length, 2);

    await daemon.run('disk', 'replace', disks[1], `${disks[1]}-new`);
    assert.match((await daemon.run('disk', 'replace', disks[4], disks[4])).stdout, /survives the loss of 2 disks/);
    assert.match((await daemon.run('scrub')).stdout, /Every backup is whole/);
    assert.deepEqual(await problems(), []);
    await whileOff(() => erase(disks[0], disks[3]));
    await assertRestores();
  });

  test('one disk is overwritten all over while another is gone', async (t) => {
    const { daemon, disks, random, put, problems, whileOff, assertRestores } = await appliance(t);
    await whileOff(() => {
      erase(disks[0]);
      rot(disks[2], random);
    });
    await assertRestores();
    await put('backup/degraded', random.text(3 * MiB));
    assert.ok((await problems()).includes('disk-errors'));
    await daemon.run('disk', 'replace', disks[0], `${disks[0]}-new`);
    assert.equal((await daemon.json('scrub')).survivableLosses, 2);
    assert.equal((await daemon.json('scrub')).repairedContainers, 0);
    assert.deepEqual(await problems(), []);
    await whileOff(() => erase(disks[1], disks[5]));
    await assertRestores();
  });

  test('with three disks gone, every client gets errors, and the report is exact', async (t) => {
    const { daemon, disks, scratch, backups, put, tape, load, problems, whileOff } = await appliance(t);
    await whileOff(() => erase(disks[0], disks[2], disks[4]));
    const scrub = await daemon.attempt('scrub', '--json');
    assert.equal(scrub.code, 3);
    const { damage } = JSON.parse(scrub.stdout);
    assert.deepEqual(damage.backups.map(({ path }) => path).sort(), Object.keys(backups));
    assert.ok((await problems()).includes('data-lost'));

    for (const { path, lostBytes } of damage.backups) {
      const report = await daemon.attempt('damage', path, '--json');
      const [ranges, expected] = [JSON.parse(report.stdout), Buffer.from(backups[path])];
      for (const { start, end } of ranges) expected.fill(0, start, end);
      const salvage = await daemon.attempt('get', '--salvage', path, join(scratch, 'salvaged'));
      assert.deepEqual([report.code, salvage.code], [3, 3]);
      assert.ok(expected.equals(readFileSync(join(scratch, 'salvaged'))), path);
      assert.ok(salvage.stderr.includes(`${lostBytes.toLocaleString('en-US')} lost bytes`), salvage.stderr);

      const unreadable = [];
      for (let name = 0; name < expected.length / (HEADER_BYTES + MEMBER_BYTES); name++) {
        const reading = daemon.api.download(getFile, { path: `${path}/${name}` }).then(({ chunks }) => buffer(chunks));
        await reading.catch(({ code }) => unreadable.push(`${name} ${code}`));
      }
      assert.deepEqual([...new Set(ranges.map(({ member }) => `${member} damaged`))], unreadable);
      const first = await daemon.api.call(listLostRanges, { path, limit: 1 });
      const rest = await daemon.api.call(listLostRanges, { path, from: first.next, limit: 1000 });
      assert.deepEqual([...first.items, ...rest.items], ranges);
    }

    const night = backups['backup/night.tar'];
    const isStartOfNight = (bytes) => bytes.length < night.length && bytes.equals(night.subarray(0, bytes.length));
    const get = await daemon.attempt('get', 'backup/night.tar');
    assert.ok(get.code === 3 && isStartOfNight(get.bytes));
    const url = `nfs://127.0.0.1/backup/night.tar?version=3&nfsport=${daemon.ports.nfs}&mountport=${daemon.ports.nfs}`;
    const overNfs = promisify(execFile)('nfs-cat', [url], { encoding: 'buffer', maxBuffer: night.length });
    await assert.rejects(overNfs, ({ stdout }) => isStartOfNight(stdout));
    await load();
    await assert.rejects(tape('rewind', 'read', BLOCK_BYTES, '-'), /sense 3\/1100/);

    await put('backup/again.tar', night);
    const healed = JSON.parse((await daemon.attempt('damage', '--json')).stdout);
    assert.deepEqual(
      healed.backups.map(({ path }) => path),
      ['tape:CP0001L8/0', 'tape:CP0001L8/1'],
    );
    assert.ok((await daemon.run('get', 'backup/night.tar')).bytes.equals(night));
  });

  test('recover brings everything back without the data directory and one disk', async (t) => {
    const { daemon, disks, backups, tape, load, assertRestores } = await appliance(t);
    await daemon.run('share', 'add', 'vault');
    await daemon.run('protection', 'library', 'vtl0', '--importance', 50);
    const before = await daemon.json('tape', 'list');
    await daemon.kill();
    erase(daemon.data, disks[3]);
    renameSync(disks[0], `${disks[0]}-moved`);
    await daemon.run('recover', ...diskFlags([disks[5], disks[4], disks[2], disks[1], `${disks[0]}-moved`]));
    await daemon.start();

    await assertRestores();
    assert.deepEqual(await daemon.json('tape', 'list'), before);
    await load();
    assert.ok((await tape('rewind', 'space', 1, 'read', BLOCK_BYTES, '-')).equals(backups['tape:CP0001L8/1']));
    const importance = (await daemon.api.call(listImportance, {})).map(({ name, factor }) => `${name} ${factor}`);
    assert.deepEqual(importance, ['backup 1', 'vault 1', 'vtl0 50']);
    const { assumptions, survivableLosses } = await daemon.api.call(getProtection, {});
    assert.deepEqual([assumptions.annualFailureRate, survivableLosses], [0.07, 1]);
    assert.equal((await daemon.json('disk', 'replace', disks[3], disks[3])).survivableLosses, 2);
  });

  test('disks come and go, and copies raise what one loss too many would leave', async (t) => {
    const { daemon, disks, random, put, problems, whileOff, assertRestores } = await appliance(t);
    await daemon.run('protection', 'library', 'vtl0', '--importance', 50);
    const without = await daemon.json('protection');
    const { copyBytes, budgetBytes } = await daemon.json('protection', 'copy');
    assert.ok(copyBytes > 0 && copyBytes <= budgetBytes);
    const { outlook } = await daemon.json('protection');
    assert.ok(outlook.lostDisks === 3 && outlook.readableShare > without.outlook.readableShare);
    assert.match((await daemon.run('protection')).stdout, /Chance of loss +1 in [\d,]+ a year/);

    const foreign = diskPaths(1)[0];
    await new Daemon().run('init', '--disk', foreign);
    assert.match((await daemon.attempt('disk', 'add', foreign)).stderr, /already holds a pool/);
    await daemon.run('disk', 'add', `${disks[0]}-new`);
    await daemon.run('disk', 'retire', (await daemon.api.call(listDisks, {}))[0].id);
    assert.deepEqual(readdirSync(disks[0]), []);

    await whileOff(() => renameSync(disks[1], `${disks[1]}-away`));
    await put('backup/degraded', random.bytes(MiB));
    renameSync(`${disks[1]}-away`, disks[1]);
    await eventually(async () => (await problems()).length === 0, 'the disk to be taken back');
    await whileOff(() => erase(disks[2], disks[3]));
    await assertRestores();
  });
});
