// A pool's device is one file system without a partition table, mounted by /etc/fstab under its UUID.
import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rmdir, stat } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Device } from '../api/schema/devices.js';
import { replaceFile } from '../data-directory.js';
import { tool } from './tool.js';

export const FILE_SYSTEM = { type: 'ext4', label: 'capstan' };
const MOUNTS = '/srv/capstan';
const FSTAB = '/etc/fstab';
const OPTIONS = 'noatime,nodev,nosuid,noexec,errors=remount-ro';
/**
 * Each start of the daemon waits for the disk, so one that came late is picked up. Nothing depends on a dead one.
 * At boot the wait begins before udev does, so a slow machine spends much of it on disks that are there.
 */
const BOOT_OPTIONS =
  'nofail,x-systemd.device-timeout=120s,x-systemd.wanted-by=capstan.service,x-systemd.before=capstan.service';
/** No blocks are kept back for root, and containers are large, so a quarter of the usual inodes will do. */
const MKFS_OPTIONS = ['-q', '-F', '-m', '0', '-i', '65536', '-L', FILE_SYSTEM.label];

export const directoryOf = (uuid: string): string => `${MOUNTS}/${uuid}`;

/** Returns the directory where it is mounted. */
export async function formatDevice({ path, directory }: Device): Promise<string> {
  if (directory) await forget(directory);
  const uuid = randomUUID();
  await tool('wipefs', '--all', path);
  await tool(`mkfs.${FILE_SYSTEM.type}`, ...MKFS_OPTIONS, '-U', uuid, path);
  return mountDevice(path, directoryOf(uuid));
}

export async function mountDevice(path: string, directory: string): Promise<string> {
  await mkdir(directory, { recursive: true, mode: 0o700 });
  if (!(await isMounted(directory))) await tool('mount', '-t', FILE_SYSTEM.type, '-o', OPTIONS, path, directory);
  await editFstab(directory, [
    `UUID=${basename(directory)} ${directory} ${FILE_SYSTEM.type} ${OPTIONS},${BOOT_OPTIONS} 0 2`,
  ]);
  return directory;
}

/** It fails for a disk of a pool that is being served, since the daemon holds files open there. */
async function forget(directory: string): Promise<void> {
  if (await isMounted(directory)) await tool('umount', directory);
  await editFstab(directory, []);
  await rmdir(directory).catch(() => {});
}

async function isMounted(directory: string): Promise<boolean> {
  const inner = await stat(directory).catch(() => undefined);
  return inner !== undefined && inner.dev !== (await stat(MOUNTS)).dev;
}

async function editFstab(directory: string, entries: string[]): Promise<void> {
  const lines = (await readFile(FSTAB, 'utf8')).trimEnd().split('\n');
  const others = lines.filter((line) => line.split(/\s+/)[1] !== directory);
  await replaceFile(FSTAB, [...others, ...entries, ''].join('\n'), 0o644);
}
