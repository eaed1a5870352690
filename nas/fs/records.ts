import type { Catalog, Table } from '../../engine/index.js';

/** A file name in any encoding: one character per byte, as `latin1` reads and writes it. */
export type Name = string;

export type Time = readonly [seconds: number, nanoseconds: number];

export type Kind = 'file' | 'directory' | 'symlink' | 'block' | 'character' | 'socket' | 'fifo';

/** An administrator can lift a governance lock. Nobody can lift a compliance lock. */
export type RetentionMode = 'governance' | 'compliance';

/** In force from `fromMs` until `untilMs`, on the retention clock. */
export interface Retention {
  mode: RetentionMode;
  fromMs: number;
  /** The same start on the wall clock. Either will do, as a crash sets the retention clock back a little. */
  fromWallMs?: number;
  untilMs: number;
  /** The end of a governance lock that outlasts this compliance lock. */
  governanceUntilMs?: number;
}

/** Locks each file for `periodMs`, once it has not been written for `delayMs`, and each snapshot at once. */
export interface RetentionPolicy {
  mode: RetentionMode;
  delayMs: number;
  periodMs: number;
}

export interface ShareSettings {
  /** Addresses and CIDR blocks that may connect. */
  networks: string[];
  readOnly: boolean;
  rootSquash: boolean;
  smbUsers: string[];
  /** A limit on the sum of the files' sizes, before reduction. Snapshots do not count. */
  quotaBytes: number | null;
  retention: RetentionPolicy | null;
}

export const MAX_SNAPSHOTS = 1000;

export interface Share extends ShareSettings {
  id: number;
  name: string;
  root: number;
  /** The directory that holds its snapshots. */
  snapshots: number;
  /** False while nothing in the share has ever been locked, which spares a search for locks. */
  mayHoldLocks: boolean;
}

/** Enough to find an inode again. */
export interface InodeRef {
  readonly id: number;
  readonly share: number;
}

export interface Inode extends InodeRef {
  /** Random, since a catalog recovered from an older copy gives out the same inode numbers again. */
  readonly generation: number;
  readonly kind: Kind;
  /** Permission bits only. */
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  readonly linkCount: number;
  readonly accessed: Time;
  readonly modified: Time;
  readonly changed: Time;
  /** A file's contents in the engine. */
  readonly object?: number;
  /** A directory's parent. A root, and a directory that is being removed, have none. */
  readonly parent?: number;
  /** A symbolic link's text. */
  readonly target?: Name;
  readonly device?: readonly [major: number, minor: number];
  readonly hasXattrs?: boolean;
  /** Set on everything in a snapshot. */
  readonly frozen?: boolean;
  readonly retention?: Retention;
  /** Lets NFS recognise its own exclusive CREATE, even after a restart. */
  readonly createVerifier?: string;
  /** Likewise for the request that last changed a directory's names. */
  readonly lastRequest?: string;
}

export interface Entry {
  name: Name;
  inode: number;
  kind: Kind;
  /** Its place in the directory's listing. It never changes, and is never used again. */
  cookie: number;
}

export interface Tables {
  shares: Table<[share: number], Share>;
  inodes: Table<[inode: number], Inode>;
  entries: Table<[directory: number, name: Name], Omit<Entry, 'name'>>;
  listings: Table<[directory: number, cookie: number], Omit<Entry, 'cookie'>>;
  links: Table<[inode: number, cookie: number], { directory: number; name: Name }>;
  objects: Table<[object: number], number>;
  xattrs: Table<[inode: number], [name: Name, value: Uint8Array][]>;
  /** Inodes that no name leads to, with their share. They go, with all below them, at the next start if not before. */
  orphans: Table<[inode: number], number>;
}

export function openTables(catalog: Catalog): Tables {
  return {
    shares: catalog.table('nas.shares'),
    inodes: catalog.table('nas.inodes'),
    entries: catalog.table('nas.entries'),
    listings: catalog.table('nas.listings'),
    links: catalog.table('nas.links'),
    objects: catalog.table('nas.objects'),
    xattrs: catalog.table('nas.xattrs'),
    orphans: catalog.table('nas.orphans'),
  };
}

/** Whom the engine counts a share's files against. */
export const shareOwner = (share: number): string => `share/${share}`;

/** Whom the engine counts a snapshot's files against, by the snapshot's top directory. */
export const snapshotOwner = (root: number): string => `snapshot/${root}`;

export const millisecondsOf = ([seconds, nanoseconds]: Time): number => seconds * 1000 + Math.floor(nanoseconds / 1e6);
