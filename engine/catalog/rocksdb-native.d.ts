// The package ships no types. These cover what we use of it.
declare module 'rocksdb-native' {
  interface WriteBatch {
    tryPut(key: Uint8Array, value: Uint8Array): void;
    tryDelete(key: Uint8Array): void;
    tryDeleteRange(from: Uint8Array, before: Uint8Array): void;
    flush(): Promise<void>;
    destroy(): void;
  }

  export default class RocksDB {
    constructor(path: string, options?: { writeBufferSize?: number; maxOpenFiles?: number });
    ready(): Promise<void>;
    get(key: Uint8Array): Promise<Buffer | null>;
    iterator(
      range: { gte: Uint8Array; lt: Uint8Array },
      options: { reverse?: boolean; limit?: number; capacity?: number },
    ): AsyncIterable<{ key: Buffer; value: Buffer }>;
    write(): WriteBatch;
    flush(): Promise<void>;
    compactRange(): Promise<void>;
    close(): Promise<void>;
  }
}
