import { constants } from 'node:fs';
import { open } from 'node:fs/promises';
import { hasCode, messageOf } from '../../common/errors.js';
import { formatBytes } from '../../common/quantities.js';
import { GiB } from '../../common/units.js';
import type { Device } from '../api/schema/devices.js';
import { type Contents, readContents } from './contents.js';
import { tool } from './tool.js';

const MIN_DEVICE_BYTES = 1 * GiB;
/** The major numbers of RAM disks and floppies, which lsblk(8) calls disks too. */
const NOT_DISKS = '1,2';

interface Listed {
  path: string;
  type: string;
  size: number;
  ro: boolean;
  model: string | null;
  serial: string | null;
  mountpoint: string | null;
}

/** Every whole disk of the machine. */
export async function inspectDevices(): Promise<Device[]> {
  const columns = '--output=PATH,TYPE,SIZE,RO,MODEL,SERIAL,MOUNTPOINT';
  const listing = await tool('lsblk', '--json', '--bytes', '--nodeps', `--exclude=${NOT_DISKS}`, columns);
  const listed: Listed[] = JSON.parse(listing || '{}').blockdevices ?? [];
  const disks = listed.filter(({ type, size, path }) => type === 'disk' && size > 0 && !path.startsWith('/dev/zram'));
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

async function examine({ path, size, ro, serial, mountpoint }: Listed): Promise<Contents> {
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
