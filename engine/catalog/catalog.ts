/** A key sorts part by part. Numbers are whole and not negative; strings and bytes sort bytewise. */
export type KeyPart = number | string | Uint8Array;
export type Key = readonly KeyPart[];

export interface ScanOptions {
  /** Only keys that start with these parts. */
  prefix?: Key;
  /** Only keys after this one, and not those that start with it. */
  after?: Key;
  /** Only keys before this one. */
  before?: Key;
  reverse?: boolean;
  limit?: number;
}

/** A set of changes that lasts whole or not at all. Nothing in it shows, even to its author, until it commits. */
export interface Transaction {
  /** Adds to a counter, which starts at zero. */
  add(counter: string, delta: number): void;
  /** Runs `task` when the transaction has committed or failed, before `transact` returns. */
  onEnd(task: (committed: boolean) => void): void;
}

/** An ordered map. Values are whatever MessagePack can hold; properties that are undefined are left out. */
export interface Table<K extends Key, V> {
  get(key: K): Promise<V | undefined>;
  /** Entries in key order, as they were when the scan began. */
  scan(options?: ScanOptions): AsyncIterable<[K, V]>;
  put(tx: Transaction, key: K, value: V): void;
  delete(tx: Transaction, key: K): void;
  /** Deletes every key that starts with these parts. */
  deletePrefix(tx: Transaction, prefix: Key): void;
}

/** Hands out numbers from 1 upwards, none of them twice, even across a crash. There may be gaps. */
export interface Sequence {
  next(): Promise<number>;
}

/** The appliance's records: journalled on the pool's disks, and read from a RocksDB view of that journal. */
export interface Catalog {
  /** `name` is dotted, and starts with its module: "nas.inodes". */
  table<K extends Key, V>(name: string): Table<K, V>;
  sequence(name: string): Sequence;
  counter(name: string): number;

  /**
   * Runs `build`, then commits what it staged, at most 64 MiB. Resolves once that is durable and visible; commits
   * that overlap share one flush. It does not isolate: a caller that reads before it writes holds its own lock.
   */
  transact<T>(build: (tx: Transaction) => T | Promise<T>): Promise<T>;
}
