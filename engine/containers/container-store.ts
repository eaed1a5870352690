import { LRUCache } from 'lru-cache';
import { CapstanError } from '../../common/errors.js';
import { KeyedMutex } from '../../common/keyed-mutex.js';
import { sum } from '../../common/sum.js';
import { MiB } from '../../common/units.js';
import type { Catalog, Sequence, Table, Transaction } from '../catalog/catalog.js';
import type { Pool, Protection } from '../pool/pool.js';
import {
  type ContainerContent,
  type ContainerKind,
  type Directory,
  decodeDirectory,
  encodeDirectory,
} from './directory.js';
import { Holds } from './holds.js';

export const CONTAINERS_TABLE = 'engine.containers';
const DIRECTORY_CACHE_BYTES = 32 * MiB;
export const COUNTERS = {
  uniqueBytes: 'bytes/unique',
  compressedBytes: 'bytes/compressed',
  storedBytes: 'bytes/stored',
  /** The lengths of the containers that are away. */
  awayBytes: 'bytes/away',
  /** The lengths of all the containers that there have ever been, extra copies aside. */
  writtenBytes: 'bytes/written',
  /** What extra copies take on the disks. */
  copyBytes: 'bytes/copies',
};
export const PROTECTION: Record<ContainerKind, Protection> = {
  data: 'standard',
  recipes: 'highest',
  copy: 'none',
  patch: 'standard',
};

/** What the catalog knows of a container. One that it does not list is the debris of a crash. */
export interface ContainerRecord {
  kind: ContainerKind;
  chunkCount: number;
  directoryBytes: number;
  /** The chunks' lengths together. */
  uniqueBytes: number;
  /** The container's length, its directory included. */
  compressedBytes: number;
  /** What it takes on the disks. */
  storedBytes: number;
  /** Its part of the sparse index. */
  hooks: Uint8Array;
  /**
   * What of it lies only in an off-site copy. The pool reads that all the same, but over the network, so upkeep
   * should read as little of it as it can.
   */
  away?: 'regions' | 'all';
  /** It has been compressed as hard as it ever will be. */
  deep?: true | undefined;
  /** For a copy or a patch: whose chunks it holds. */
  sourceId?: number;
}

export interface WriteOptions {
  sourceId?: number;
  /** Containers whose disks it should keep off. */
  apartFrom?: number[];
  /** Stages other records in the transaction that lists it. */
  alongside?(tx: Transaction): void;
}

/** The pool's containers, with their catalog records and directories. */
export class ContainerStore {
  readonly records: Table<[containerId: number], ContainerRecord>;
  readonly holds = new Holds();
  /** Rises before any container goes, so that a reader can tell a container that has moved from one that is lost. */
  removalCount = 0;
  /** Where to turn for a directory that cannot be read. */
  spareDirectory: ((id: number) => Promise<Directory | undefined>) | undefined;
  readonly #ids: Sequence;
  readonly #changing = new KeyedMutex<number>();
  readonly #directories = new LRUCache<number, Directory>({
    maxSize: DIRECTORY_CACHE_BYTES,
    sizeCalculation: ({ chunkCount, regions }) => 512 + 40 * chunkCount + 64 * regions.length,
    fetchMethod: (id) =>
      this.readDirectory(id).catch(async (error) => (await this.spareDirectory?.(id)) ?? Promise.reject(error)),
    ignoreFetchAbort: true,
  });

  constructor(
    private readonly pool: Pool,
    private readonly catalog: Catalog,
  ) {
    this.records = catalog.table(CONTAINERS_TABLE);
    this.#ids = catalog.sequence('engine.containers');
  }

  /** Ids rise, so the higher of two is the newer container. */
  nextId(): Promise<number> {
    return this.#ids.next();
  }

  total(figure: keyof typeof COUNTERS): number {
    return this.catalog.counter(COUNTERS[figure]);
  }

  /** Resolves once the container is durable and in the catalog. */
  async write(
    content: ContainerContent,
    hooks: Uint8Array = new Uint8Array(0),
    options: WriteOptions = {},
  ): Promise<ContainerRecord> {
    const { id, kind, regions, lengths } = content;
    const directory = encodeDirectory(content);
    const parts = [directory, ...regions.map(({ bytes }) => bytes)];
    const record: ContainerRecord = {
      kind,
      chunkCount: lengths.length,
      directoryBytes: directory.length,
      uniqueBytes: sum(lengths),
      compressedBytes: sum(parts.map(({ length }) => length)),
      storedBytes: await this.pool.writeContainer(id, parts, PROTECTION[kind], options.apartFrom),
      hooks,
      deep: content.deep || undefined,
      sourceId: options.sourceId,
    };
    await this.catalog.transact((tx) => {
      this.records.put(tx, [id], record);
      this.#count(tx, record, 1);
      if (kind !== 'copy') tx.add(COUNTERS.writtenBytes, record.compressedBytes);
      options.alongside?.(tx);
    });
    return record;
  }

  /**
   * The one way to change a record, such as after a repair. While `change` runs, the container cannot be changed or
   * forgotten by anyone else. It is not called if the container is gone, and may return undefined to change nothing.
   */
  amend(id: number, change: (record: ContainerRecord) => Promise<ContainerRecord | undefined>): Promise<void> {
    return this.#changing.run(id, async () => {
      const before = await this.records.get([id]);
      const after = before && (await change(before));
      if (!before || !after) return;
      await this.catalog.transact((tx) => {
        this.records.put(tx, [id], after);
        this.#count(tx, before, -1);
        this.#count(tx, after, 1);
      });
    });
  }

  /** Puts a damaged container back on the disks, whole, from exactly its bytes. */
  reinstate(id: number, parts: Uint8Array[]): Promise<void> {
    return this.amend(id, async (record) => {
      const storedBytes = await this.pool.care.reinstate(id, parts, PROTECTION[record.kind]);
      return { ...record, storedBytes, away: undefined };
    });
  }

  /** The next `directory` goes to the disks. */
  uncache(id: number): void {
    this.#directories.delete(id);
  }

  /** Takes a container out of the catalog. Once `tx` has committed, it can be removed from the pool. */
  async forget(tx: Transaction, id: number): Promise<ContainerRecord | undefined> {
    await new Promise<void>((locked) => {
      void this.#changing.run(id, () => new Promise((unlock) => locked(tx.onEnd(unlock))));
    });
    const record = await this.records.get([id]);
    if (!record) return undefined;
    this.removalCount++;
    this.records.delete(tx, [id]);
    this.#count(tx, record, -1);
    tx.onEnd(() => this.#directories.delete(id));
    return record;
  }

  directory(id: number): Promise<Directory> {
    return this.#directories.forceFetch(id);
  }

  /** Like `directory`, but from the container itself every time. */
  async readDirectory(id: number): Promise<Directory> {
    return decodeDirectory(id, await this.readDirectoryBytes(id));
  }

  async readDirectoryBytes(id: number): Promise<Buffer> {
    const record = await this.records.get([id]);
    if (!record) throw new CapstanError('not-found', `container ${id} is not in the catalog`);
    const bytes = Buffer.allocUnsafeSlow(record.directoryBytes);
    await this.pool.readContainer(id, 0, bytes);
    return bytes;
  }

  #count(tx: Transaction, record: ContainerRecord, sign: 1 | -1): void {
    tx.add(COUNTERS.storedBytes, sign * record.storedBytes);
    if (record.kind === 'copy') tx.add(COUNTERS.copyBytes, sign * record.storedBytes);
    if (record.kind === 'copy' || record.kind === 'patch') return;
    tx.add(COUNTERS.uniqueBytes, sign * record.uniqueBytes);
    tx.add(COUNTERS.compressedBytes, sign * record.compressedBytes);
    if (record.away) tx.add(COUNTERS.awayBytes, sign * record.compressedBytes);
  }
}
