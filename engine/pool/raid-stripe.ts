import { readFile, realpath } from 'node:fs/promises';
import { join } from 'node:path';
import { KiB, MiB } from '../../common/units.js';

/** The unit of every write where there is no RAID: a page, and the largest common sector. */
export const PLAIN_STRIPE_BYTES = 4 * KiB;
export const MAX_STRIPE_BYTES = 16 * MiB;

export const isStripeSize = (bytes: number): boolean =>
  bytes > 0 && bytes <= MAX_STRIPE_BYTES && bytes % PLAIN_STRIPE_BYTES === 0;

/** A device number as sysfs spells it; see makedev(3). */
function majorMinor(device: bigint): string {
  const major = ((device >> 8n) & 0xfffn) | ((device >> 32n) & ~0xfffn);
  const minor = (device & 0xffn) | ((device >> 12n) & 0xffffff00n);
  return `${major}:${minor}`;
}

/**
 * The full stripe of a block device. RAID drivers and controllers report their chunk as `minimum_io_size` and their
 * stripe as `optimal_io_size`. Plain drives and USB bridges report an optimal size too, but no chunk.
 */
export async function raidStripeBytes(device: bigint, sysfs = '/sys'): Promise<number | undefined> {
  const directory = await realpath(join(sysfs, 'dev/block', majorMinor(device))).catch(() => undefined);
  if (!directory) return undefined;
  // A partition has no queue of its own: its parent's applies.
  for (const queue of ['queue', '../queue']) {
    const read = (name: string): Promise<number> =>
      readFile(join(directory, queue, name), 'utf8').then(Number, () => 0);
    const [chunkBytes, stripeBytes] = await Promise.all([read('minimum_io_size'), read('optimal_io_size')]);
    const striped = chunkBytes > PLAIN_STRIPE_BYTES && stripeBytes > chunkBytes && stripeBytes % chunkBytes === 0;
    if (striped && isStripeSize(stripeBytes)) return stripeBytes;
  }
  return undefined;
}
