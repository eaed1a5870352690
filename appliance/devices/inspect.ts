import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { hasCode, messageOf } from '../../common/errors.js';
import { formatBytes } from '../../common/quantities.js';
import { GiB } from '../../common/units.js';
import type { Device } from '../api/schema/devices.js';
import { type Contents, readContents } from './contents.js';
import { type ListedDisk, listDisks } from './disks.js';

const MIN_DEVICE_BYTES = 1 * GiB;

/** Every whole disk of the machine, and what it holds. */
export async function inspectDevices(): Promise<Device[]> {
  const disks = await listDisks();
  return Promise.all(
    disks.map(async (disk) => ({
      path: disk.path,
      model: disk.model?.trim() ?? '',
      serial: disk.serial?.trim() ?? '',
      sizeBytes: disk.size,
      ...(await examine(disk).catch((error) => unavailable(`unreadable (${messageOf(error)})`))),
    })),
  );
}

const unavailable = (reason: string): Contents => ({ state: 'unavailable', contents: reason, fingerprint: '' });

async function examine({ path, size, ro, serial, mountpoint }: ListedDisk): Promise<Contents> {
  if (ro) return unavailable('read-only');
  if (size < MIN_DEVICE_BYTES) return unavailable(`smaller than ${formatBytes(MIN_DEVICE_BYTES)}`);
  const contents = await readContents(path, size, `${path} ${serial}`);
  const isMountedByUs = contents.directory === mountpoint;
  return isMountedByUs || (await isFree(path)) ? contents : unavailable('in use by the system');
}

/** Linux refuses an exclusive open while any part of a disk is mounted, swapped to, or held by LVM or RAID. */
async function isFree(path: string): Promise<boolean> {
  try {
    await (await open(path, constants.O_RDONLY | constants.O_EXCL)).close();
    return true;
  } catch (error) {
    if (hasCode(error, 'EBUSY')) return false;
    throw error;
  }
}
