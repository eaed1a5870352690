import { type Clock, systemClock } from '../../common/clock.js';
import { type Log, silentLog } from '../../common/log.js';
import { assemble } from './assemble.js';
import { DirectoryDisk } from './directory-disk.js';
import type { Disk } from './disk.js';
import { DiskPool } from './disk-pool.js';
import { formatDisks } from './format-disks.js';
import type { Pool } from './pool.js';

export interface OpenPoolOptions {
  /** The disks' directories, in any order. Some may be missing, and are taken back when they turn up. */
  disks: string[];
  log?: Log;
  clock?: Clock;
  /** Stands in for the file system. */
  diskAt?: (path: string) => Disk;
}

export interface CreatePoolOptions extends OpenPoolOptions {
  /** How many disks may be lost. By default it follows their number: one from 2 disks, two from 5. */
  parity?: number;
  /** Every write is a whole number of these. By default the RAID volume's stripe, or 4 KiB. */
  stripeBytes?: number;
}

const directoryAt = (path: string): Disk => new DirectoryDisk(path);

/** Fails with `not-found` if none of the directories holds a pool. */
export async function openPool(options: OpenPoolOptions): Promise<Pool> {
  const { log = silentLog, clock = systemClock, diskAt = directoryAt } = options;
  const disks = options.disks.map((path) => diskAt(path));
  return DiskPool.start(await assemble(disks, log), { disks, diskAt, clock });
}

/** Makes any missing directory. Fails with `exists` if one of them holds a pool. */
export async function createPool(options: CreatePoolOptions): Promise<Pool> {
  const { parity, stripeBytes, diskAt = directoryAt } = options;
  const disks = options.disks.map((path) => diskAt(path));
  await formatDisks(disks, parity, stripeBytes);
  return openPool(options);
}
