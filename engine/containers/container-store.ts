import { LRUCache } from 'lru-cache';
import { CapstanError } from '../../common/errors.js';
import { KeyedMutex } from '../../common/keyed-mutex.js';
import { MiB } from '../../common/units.js';
import type { Catalog, Sequence, Table, Transaction } from '../catalog/catalog.js';
import type { Pool } from '../pool/pool.js';
import {
  type ContainerContent,
  type ContainerKind,
  type Directory,
  decodeDirectory,
  encodeDirectory,
} from './directory.js';
import { Holds } from './holds.js';

const DIRECTORY_CACHE_BYTES = 32 * MiB;
export const COUNTERS = {
  uniqueBytes: 'bytes/unique',
  compressedBytes: 'bytes/compressed',
  storedBytes: 'bytes/stored',
  /** The lengths of the containers that are away. */
  awayBytes: 'bytes/away',
  /** The lengths of all the containers that there have ever been. */
  writtenBytes: 'bytes/written',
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
}

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

/** The pool's containers, with their catalog records and directories. */
export class ContainerStore {
  readonly records: Table<[containerId: number], ContainerRecord>;
  readonly holds = new Holds();
  /** Rises before any container goes, so that a reader can tell a container that has moved from one that is lost. */
  removalCount = 0;
  readonly #ids: Sequence;
  readonly #changing = new KeyedMutex<number>();
  readonly #directories = new LRUCache<number, Directory>({
    maxSize: DIRECTORY_CACHE_BYTES,
    sizeCalculation: ({ chunkCount, regions }) => 512 + 40 * chunkCount + 64 * regions.length,
    fetchMethod: (id) => this.readDirectory(id),
    ignoreFetchAbort: true,
  });

  constructor(
    private readonly pool: Pool,
    private readonly catalog: Catalog,
  ) {
    this.records = catalog.table('engine.containers');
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
  async write(content: ContainerContent, hooks: Uint8Array = new Uint8Array(0)): Promise<ContainerRecord> {
    const { id, kind, regions, lengths } = content;
    const directory = encodeDirectory(content);
    const parts = [directory, ...regions.map(({ bytes }) => bytes)];
    const record: ContainerRecord = {
      kind,
      chunkCount: lengths.length,
      directoryBytes: directory.length,
      uniqueBytes: sum(lengths),
      compressedBytes: sum(parts.map(({ length }) => length)),
      storedBytes: await this.pool.writeContainer(id, parts, kind === 'recipes' ? 'highest' : 'standard'),
      hooks,
      deep: content.deep || undefined,
    };
    await this.catalog.transact((tx) => {
      this.records.put(tx, [id], record);
      this.#count(tx, record, 1);
      tx.add(COUNTERS.writtenBytes, record.compressedBytes);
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

  /** Like `directory`, but from the disks every time. */
  async readDirectory(id: number): Promise<Directory> {
    const record = await this.records.get([id]);
    if (!record) throw new CapstanError('not-found', `container ${id} is not in the catalog`);
    const bytes = Buffer.allocUnsafeSlow(record.directoryBytes);
    await this.pool.readContainer(id, 0, bytes);
    return decodeDirectory(id, bytes);
  }

  #count(tx: Transaction, record: ContainerRecord, sign: 1 | -1): void {
    tx.add(COUNTERS.uniqueBytes, sign * record.uniqueBytes);
    tx.add(COUNTERS.compressedBytes, sign * record.compressedBytes);
    tx.add(COUNTERS.storedBytes, sign * record.storedBytes);
    if (record.away) tx.add(COUNTERS.awayBytes, sign * record.compressedBytes);
  }
}
