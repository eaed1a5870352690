import type { PoolCare } from './care.js';

/**
 * `highest` is for what many containers' worth of data depends on: recipes. `none` is one whole copy on one disk, for
 * extra copies of what is protected elsewhere.
 */
export type Protection = 'standard' | 'highest' | 'none';

export interface PoolSpace {
  /** What the disks could hold for us, after parity. */
  totalBytes: number;
  /** What can still be written, after parity. */
  freeBytes: number;
}

export interface LogWriter {
  /**
   * Resolves, with the record's position, once it is durable. Records keep the order of the calls, and calls that
   * overlap share a flush. After a failure the record may or may not be in the log, and every later append fails.
   */
  append(record: Uint8Array): Promise<number>;
  close(): Promise<void>;
}

/**
 * Where everything lasting is kept: immutable containers, and append-only logs. The pool does not look inside
 * either. Expected failures are CapstanErrors: `no-space`, `not-found`, `damaged` or `io`.
 */
export interface Pool {
  readonly id: string;
  readonly care: PoolCare;

  /**
   * Stores the concatenation of `parts`, and resolves once it is durable, with the bytes it takes on the disks.
   * An id is never used twice. A crash may leave part of a container, which is listed and can be removed.
   * It keeps off the disks of the containers in `apartFrom`, as far as the pool allows.
   */
  writeContainer(id: number, parts: Uint8Array[], protection: Protection, apartFrom?: number[]): Promise<number>;
  /** Fills `target`, which may be shared memory, from that offset of the container. */
  readContainer(id: number, offset: number, target: Uint8Array): Promise<void>;
  /** Succeeds if the container is already gone. */
  removeContainer(id: number): Promise<void>;
  listContainers(): AsyncIterable<number>;

  /** Makes a new, empty log, durably. A name holds only a-z, 0-9 and "-". A record holds at most 128 MiB. */
  createLog(name: string): Promise<LogWriter>;
  /**
   * Every record in order, each checksummed, and made durable before it is yielded. A torn tail ends the log
   * quietly; a bad record that is known to have been durable is `damaged`.
   */
  readLog(name: string): AsyncIterable<Buffer>;
  /** One record, checksummed, by the position that `append` gave. The log may still be open for writing. */
  readLogRecord(name: string, position: number): Promise<Buffer>;
  /** Succeeds if the log is already gone. */
  removeLog(name: string): Promise<void>;
  listLogs(): Promise<string[]>;

  /** Cheap enough to call on every write: the disks' last answer, less what has been written since. */
  space(): PoolSpace;
  close(): Promise<void>;
}
