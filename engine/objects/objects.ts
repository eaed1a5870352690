import type { Transaction } from '../catalog/catalog.js';

export const MAX_OBJECT_BYTES = 2 ** 50;

export interface ObjectInfo {
  /** Whom its space is counted against, such as "share/3". */
  owner: string;
  /** Counts writes that are not yet flushed. */
  sizeBytes: number;
  /** How many bytes have been through deduplication. */
  ingestedBytes: number;
  /** How many of those were new to the pool. */
  newBytes: number;
  /** About what the new bytes took once compressed. */
  compressedBytes: number;
}

/** Stages a caller's own records in the transaction that ends an operation. */
export type Alongside = (tx: Transaction) => void;

/**
 * Deduplicated, sparse arrays of bytes, known by number. There is nothing to open or close. Calls on one object take
 * effect in the order they were made. An unknown id is `not-found`.
 */
export interface Objects {
  /** The empty object exists once `tx` commits. */
  create(owner: string, tx: Transaction): Promise<number>;
  /** Like `create`, with all that has been written to `sourceId` so far. No data is copied. */
  clone(sourceId: number, owner: string, tx: Transaction): Promise<number>;
  /** The object is gone once `tx` commits. Until `tx` ends, other changes to it wait. */
  remove(id: number, tx: Transaction): Promise<void>;

  /** Answers at once, without waiting for calls that are under way. */
  info(id: number): Promise<ObjectInfo>;
  /** The sum of the sizes of an owner's objects, counting writes that are not yet flushed. */
  usedBytes(owner: string): number;

  /**
   * Takes bytes at any offset, in any order. It resolves, after waiting if the engine is behind, once `bytes` may be
   * reused. They show in reads at once, and are durable after `flush`. When the pool is nearly full it refuses with
   * `no-space`, and all that it took before can still be flushed.
   */
  write(id: number, offset: number, bytes: Uint8Array): Promise<void>;
  /** Fills `target`, or as much as lies before the end, and returns that length. Sequential reads are read ahead. */
  read(id: number, offset: number, target: Uint8Array): Promise<number>;
  /**
   * Fills `target` from the recipes alone, touching no payload, if the whole range is metadata such as tar headers.
   * Returns false, leaving `target` unspecified, if it is not, or if the object is being written or collected.
   */
  readMetadata(id: number, offset: number, target: Uint8Array): Promise<boolean>;
  /** Resolves once every earlier write is durable, and then `alongside`'s records too. */
  flush(id: number, alongside?: Alongside): Promise<void>;
  /** Like `flush`, and deduplicates the stream's last bytes now and not when it has gone idle. For a known end. */
  settle(id: number, alongside?: Alongside): Promise<void>;
  /** Flushes, then shortens the object or lengthens it with a hole, durably and atomically with `alongside`. */
  truncate(id: number, sizeBytes: number, alongside?: Alongside): Promise<void>;
  /** Like `truncate`, but turns a range into a hole and keeps the size. */
  punch(id: number, offset: number, lengthBytes: number, alongside?: Alongside): Promise<void>;

  /**
   * When storing fails, unflushed writes are lost, and so every call that changes the object fails with that cause
   * until this is called. It returns whether there was such a failure; the object is then back at its durable state,
   * in which each byte written since the last flush is either there or as it was. Call it once the client has
   * been told.
   */
  clearFailure(id: number): Promise<boolean>;
}
