import { tool } from './tool.js';

/** The major numbers of RAM disks and floppies, which lsblk(8) calls disks too. */
const NOT_DISKS = '1,2';

export interface ListedDisk {
  path: string;
  type: string;
  size: number;
  ro: boolean;
  model: string | null;
  serial: string | null;
  mountpoint: string | null;
}

/** Every whole disk of the machine. */
export async function listDisks(): Promise<ListedDisk[]> {
  const columns = '--output=PATH,TYPE,SIZE,RO,MODEL,SERIAL,MOUNTPOINT';
  const listing = await tool('lsblk', '--json', '--bytes', '--nodeps', `--exclude=${NOT_DISKS}`, columns);
  const listed: ListedDisk[] = JSON.parse(listing || '{}').blockdevices ?? [];
  return listed.filter(({ type, size, path }) => type === 'disk' && size > 0 && !path.startsWith('/dev/zram'));
}
