import type { DiskErrors, DiskState } from './member.js';
import type { Protection } from './pool.js';

export interface DiskReport {
  id: string;
  path: string;
  state: DiskState;
  /** It is being replaced or retired, and takes no new data. */
  leaving: boolean;
  /** Whether its copy of the logs has missed nothing. */
  logsCurrent: boolean;
  /** The same for disks that are on one file system. */
  fileSystem: string;
  totalBytes: number;
  freeBytes: number;
  errors: DiskErrors;
  lastError?: string;
}

/** A container as its shards' headers show it. Rot in the cells takes a repair to find. */
export interface ContainerSurvey {
  /** How many more disks it could lose, not counting those that are leaving. Negative if it has lost too many. */
  spareDisks: number;
  /** Whether enough shards are within reach, wherever they are. */
  readable: boolean;
  /** A repair could give it no more parity, and would move nothing off a disk that is leaving. */
  settled: boolean;
  dataShards: number;
  /** Data shard i holds the container's bytes from i times this. */
  shardBytes: number;
  shards: { shard: number; diskId: string }[];
}

export interface ContainerRepair {
  /** Whether all of it can be read. */
  intact: boolean;
  /** Whether a disk that is leaving still holds something of it that the others lack. */
  stranded: boolean;
  rewrittenShards: number;
  /** What its layout takes on the disks. Undefined if nothing is left of it. */
  storedBytes?: number;
}

/** What upkeep needs of a pool's local disks. A wrapper round a pool passes this on as it is. */
export interface PoolCare {
  /** How many disks the pool is meant to be able to lose. */
  readonly parity: number;
  readonly stripeBytes: number;
  disks(): DiskReport[];
  /** Looks at once for disks that have gone or come back, which otherwise takes a few seconds. */
  checkDisks(): Promise<void>;
  /** `listener` hears whenever a disk has come into use or gone out of it. */
  onDiskChange(listener: () => void): void;

  survey(id: number): Promise<ContainerSurvey>;
  /**
   * Checks every cell, and rewrites what is bad, missing or on a disk that is leaving. If the number of disks has
   * changed, it stripes the container anew.
   */
  repair(id: number): Promise<ContainerRepair>;
  /** Puts a damaged or lost container back, or otherwise replaces its bytes. Resolves with what it takes on the disks. */
  reinstate(id: number, parts: Uint8Array[], protection: Protection): Promise<number>;
  /** Checks every copy of the labels and logs. */
  repairLogs(): Promise<{ rewrittenCount: number; damaged: string[] }>;

  /** A directory that was once a disk of this pool is taken back with all that it holds. */
  addDisk(path: string): Promise<void>;
  /**
   * Stops using a disk, named by its path or id, for new data, and adds its replacement if there is one. Repairs then
   * empty it. It may be repeated, to go on after an interruption.
   */
  beginRetiring(disk: string, replacementPath?: string): Promise<void>;
  /** Forgets these leaving disks, by id. The caller has repaired every container that was not settled. */
  finishRetiring(diskIds: string[], erase: boolean): Promise<void>;
}
