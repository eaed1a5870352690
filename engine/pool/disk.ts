export interface DiskFile {
  /** Fills `parts` in order, and resolves with the bytes read: fewer only where the file ends. */
  read(parts: Uint8Array[], offset: number): Promise<number>;
  /** Writes all of `parts`. Until `sync`, a power cut may keep any of their sectors and lose the others. */
  write(parts: Uint8Array[], offset: number): Promise<void>;
  sync(): Promise<void>;
  size(): Promise<number>;
  close(): Promise<void>;
}

/** `update` and `replace` create a missing file, and `replace` empties one that exists. */
export type OpenMode = 'read' | 'update' | 'replace';

export interface DiskSpace {
  totalBytes: number;
  freeBytes: number;
  /** Equal for directories on one file system, which share their space. */
  device: string;
}

/**
 * All that the pool asks of a disk, and so all that a simulated one must do. Names are relative to the disk's
 * directory, which is named ''. A change to a directory's entries is durable only after `syncDirectory`. Failures
 * are system errors: ENOENT, ENOSPC, EIO.
 */
export interface Disk {
  readonly path: string;
  /** Makes the disk's own directory and its parents, durably. */
  prepare(): Promise<void>;
  open(name: string, mode: OpenMode): Promise<DiskFile>;
  rename(from: string, to: string): Promise<void>;
  /** Removes a file, or a directory with all in it. Succeeds if it is already gone. */
  remove(name: string): Promise<void>;
  list(directory: string): Promise<string[]>;
  /** Succeeds if it exists. Never makes a parent. */
  makeDirectory(name: string): Promise<void>;
  syncDirectory(name: string): Promise<void>;
  /** Takes an exclusive lock, which ends with the process or on `close`. Undefined if somebody else holds it. */
  lock(name: string): Promise<Pick<DiskFile, 'close'> | undefined>;
  space(): Promise<DiskSpace>;
  /** The full stripe of the RAID volume underneath, if there is one. */
  raidStripeBytes(): Promise<number | undefined>;
}
