// Nothing here mounts the image or needs a loop device: each file system is written straight into its place.
import { randomUUID } from 'node:crypto';
import { closeSync, openSync, rmSync, writeSync } from 'node:fs';
import { basename, join } from 'node:path';
import { KiB, MiB } from '#capstan/common/units.js';
import { scratchDirectory } from '../directories.js';
import { run } from '../tools.js';
import { baseLayer } from './base.js';
import { biosLoader, SECTOR_BYTES, stageEfiFiles } from './boot.js';
import { installSystem } from './system.js';

export const IMAGE_TOOLS = ['mmdebstrap', 'fdisk', 'e2fsprogs', 'mtools', 'qemu-utils'];

const PARTITIONS = {
  bios: { startMiB: 1, sizeMiB: 1, type: '21686148-6449-6E6F-744E-656564454649' },
  efi: { startMiB: 2, sizeMiB: 62, type: 'C12A7328-F81F-11D2-BA4B-00A0C93EC93B' },
  root: { startMiB: 64, sizeMiB: 7000, type: '4F68BCE3-E8CD-4DB1-96E7-FBCAF984B709' },
};
/** With a last MiB for the copy of the partition table. It fits on a disk sold as 8 GB. */
const DISK_MIB = PARTITIONS.root.startMiB + PARTITIONS.root.sizeMiB + 1;

const sectors = (mebibytes) => (mebibytes * MiB) / SECTOR_BYTES;

/** Writes the image into `directory`, and returns its path. `quick` leaves it uncompressed. */
export function buildImage(deb, directory, { quick = false, sshKeys } = {}) {
  const scratch = scratchDirectory();
  const [root, efiFiles, disk] = ['root', 'efi', 'disk.raw'].map((name) => join(scratch, name));
  const rootUuid = randomUUID();
  run('cp', ['--archive', baseLayer(), root]);
  installSystem(root, deb, { rootUuid, sshKeys });
  stageEfiFiles(root, efiFiles, rootUuid);

  partition(disk);
  writeBiosLoader(disk, root);
  writeEfiPartition(disk, efiFiles);
  writeRootPartition(disk, root, rootUuid);

  const path = join(directory, basename(deb).replace(/\.deb$/, '.qcow2'));
  run('qemu-img', ['convert', '-f', 'raw', '-O', 'qcow2', ...(quick ? [] : ['-c']), disk, path]);
  rmSync(scratch, { recursive: true });
  return path;
}

function partition(disk) {
  const table = Object.entries(PARTITIONS).map(
    ([name, { startMiB, sizeMiB, type }]) => `start=${startMiB}MiB, size=${sizeMiB}MiB, type=${type}, name=${name}`,
  );
  run('truncate', [`--size=${DISK_MIB}M`, disk]);
  run('sfdisk', ['--no-reread', '--no-tell-kernel', disk], { input: ['label: gpt', ...table, ''].join('\n') });
}

function writeBiosLoader(disk, root) {
  const { startMiB } = PARTITIONS.bios;
  const { boot, core } = biosLoader(root, sectors(startMiB), Object.keys(PARTITIONS).indexOf('efi') + 1);
  const file = openSync(disk, 'r+');
  writeSync(file, boot, { position: 0 });
  writeSync(file, core, { position: startMiB * MiB });
  closeSync(file);
}

function writeEfiPartition(disk, files) {
  const { startMiB, sizeMiB } = PARTITIONS.efi;
  const volume = ['-i', `${disk}@@${startMiB * MiB}`];
  run('mformat', [...volume, '-F', '-c', '1', '-T', String(sectors(sizeMiB)), '-v', 'EFI', '::']);
  run('mcopy', [...volume, '-s', join(files, 'EFI'), '::']);
}

function writeRootPartition(disk, root, uuid) {
  const { startMiB, sizeMiB } = PARTITIONS.root;
  const options = ['-q', '-F', '-t', 'ext4', '-L', 'system', '-U', uuid, '-E', `offset=${startMiB * MiB}`];
  run('mke2fs', [...options, '-d', root, disk, `${(sizeMiB * MiB) / KiB}k`]);
}
