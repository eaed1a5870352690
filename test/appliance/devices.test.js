// Plain files stand in for disks. Real ones are formatted only in the appliance image's test.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { closeSync, ftruncateSync, openSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { chooseToErase, chooseToMount } from '#capstan/appliance/devices/consent.js';
import { readContents } from '#capstan/appliance/devices/contents.js';
import { MiB } from '#capstan/common/units.js';
import { needsPackages } from '../rigs/debian.js';
import { scratchDirectory } from '../rigs/scratch.js';

const SIZE_BYTES = 64 * MiB;
const skip = needsPackages('util-linux', 'e2fsprogs', 'fdisk');
process.env.PATH += ':/usr/sbin:/sbin';

function newDisk(position) {
  const path = join(scratchDirectory(), 'disk');
  const file = openSync(path, 'w');
  ftruncateSync(file, SIZE_BYTES);
  if (position !== undefined) writeSync(file, 'x', position);
  closeSync(file);
  return path;
}

const read = (path, identity = 'serial') => readContents(path, SIZE_BYTES, identity);

function formatted(label, path = newDisk()) {
  execFileSync('mkfs.ext4', ['-q', '-F', '-L', label, path]);
  return path;
}

test('a disk is blank only without signatures and without data', { skip }, async () => {
  assert.equal((await read(newDisk())).state, 'blank');
  for (const position of [0, 3 * MiB, SIZE_BYTES / 2, SIZE_BYTES - 1]) {
    const { state, contents } = await read(newDisk(position));
    assert.deepEqual([state, contents], ['occupied', 'data of an unknown kind']);
  }
});

test('file systems and partition tables are named', { skip }, async () => {
  assert.equal((await read(formatted('photos'))).contents, 'a volume of type ext4 named "photos"');
  const partitioned = newDisk();
  execFileSync('sfdisk', ['-q', '--no-reread', '--no-tell-kernel', partitioned], { input: 'label: gpt\n,\n' });
  assert.equal((await read(partitioned)).contents, 'a partition table');
  const { state, directory } = await read(formatted('capstan'));
  assert.equal(state, 'capstan');
  assert.match(directory, /^\/srv\/capstan\/[0-9a-f-]{36}$/);
});

test('the fingerprint follows the disk and what it holds', { skip }, async () => {
  const path = formatted('capstan');
  const { fingerprint } = await read(path);
  assert.equal((await read(path)).fingerprint, fingerprint);
  assert.notEqual((await read(path, 'another serial')).fingerprint, fingerprint);
  assert.notEqual((await read(formatted('capstan', path))).fingerprint, fingerprint);
});

const DEVICES = ['blank', 'occupied', 'capstan', 'unavailable'].map((state) => ({
  path: state,
  state,
  contents: `${state} things`,
  fingerprint: `${state}-print`,
}));

test('only a blank device is erased without its fingerprint', () => {
  const choices = [
    { path: 'blank' },
    { path: 'occupied', erase: 'occupied-print' },
    { path: 'capstan', erase: 'capstan-print' },
  ];
  assert.deepEqual(chooseToErase(DEVICES, choices), DEVICES.slice(0, 3));
  for (const [choice, message] of [
    [{ path: 'occupied' }, /holds occupied things/],
    [{ path: 'capstan' }, /holds capstan things/],
    [{ path: 'occupied', erase: 'capstan-print' }, /has changed/],
    [{ path: 'unavailable', erase: 'unavailable-print' }, /is unavailable things/],
    [{ path: '/etc/passwd' }, /no whole disk/],
    [{ path: 'blank' }, /named twice/],
  ]) {
    assert.throws(() => chooseToErase(DEVICES, [{ path: 'blank' }, choice]), message);
  }
});

test("only a pool's devices are mounted", () => {
  assert.deepEqual(chooseToMount(DEVICES, ['capstan']), [DEVICES[2]]);
  assert.throws(() => chooseToMount(DEVICES, ['capstan', 'occupied']), /only a pool's devices/);
});
