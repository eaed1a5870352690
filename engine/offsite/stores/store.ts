export interface Listed {
  key: string;
  sizeBytes: number;
}

export interface PutOptions {
  /** Fail with `exists` rather than replace an object. */
  exclusive?: boolean;
  /** For a store with Object Lock. */
  lockUntilMs?: number;
  /** Awaited before each slice of that many bytes is sent. */
  pace?: (bytes: number) => Promise<void>;
}

/**
 * Somewhere else to keep objects: a prefix of a bucket, or a directory. Keys hold only letters, digits, "-", "." and
 * "/". Expected failures are CapstanErrors, and `not-found` always means the object, never the store.
 */
export interface Store {
  /** Readies the place for keys that start with these folders, and clears away any half-written object. */
  prepare(folders: string[]): Promise<void>;
  /** Resolves once the object is durable. It appears whole or not at all. */
  put(key: string, bytes: Uint8Array, options?: PutOptions): Promise<void>;
  get(key: string): Promise<Buffer>;
  /** Fills `target` from that offset. An object that ends sooner is `damaged`. */
  read(key: string, offset: number, target: Uint8Array): Promise<void>;
  /** Every object in a folder and below it, in the order of their keys. */
  list(folder: string): AsyncIterable<Listed>;
  /** Succeeds if the object is already gone. One that is still under Object Lock is `locked`. */
  remove(key: string): Promise<void>;
  extendLock(key: string, untilMs: number): Promise<void>;
}
