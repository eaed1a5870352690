import { LRUCache } from 'lru-cache';
import type { Transaction } from '../../engine/index.js';
import { staleError } from './errors.js';
import type { Inode, Tables } from './records.js';

const CACHED_INODES = 20_000;

/** The inode table, behind a cache, and overlaid with the times of writes that are not yet flushed. */
export class Inodes {
  readonly #cache = new LRUCache<number, Inode>({ max: CACHED_INODES });
  readonly #loading = new Map<number, Promise<Inode | undefined>>();
  readonly #unsaved = new Map<number, Inode>();

  constructor(private readonly table: Tables['inodes']) {}

  async find(id: number): Promise<Inode | undefined> {
    return this.#held(id) ?? this.#load(id);
  }

  async get(id: number): Promise<Inode> {
    const inode = this.#held(id) ?? (await this.#load(id));
    if (!inode) throw staleError();
    return inode;
  }

  /** Changes an inode in memory only, until the next `put` or `save`. */
  amend(inode: Inode): void {
    this.#unsaved.set(inode.id, inode);
  }

  unsaved(): Inode[] {
    return [...this.#unsaved.values()];
  }

  /** Stages what `amend` changed, if anything. */
  save(tx: Transaction, id: number): void {
    const inode = this.#unsaved.get(id);
    if (inode) this.put(tx, inode);
  }

  put(tx: Transaction, inode: Inode): void {
    this.table.put(tx, [inode.id], inode);
    this.#follow(tx, inode.id, inode);
  }

  delete(tx: Transaction, id: number): void {
    this.table.delete(tx, [id]);
    this.#follow(tx, id, undefined);
  }

  #held(id: number): Inode | undefined {
    return this.#unsaved.get(id) ?? this.#cache.get(id);
  }

  #follow(tx: Transaction, id: number, inode: Inode | undefined): void {
    const covered = this.#unsaved.get(id);
    tx.onEnd((committed) => {
      if (!committed) return;
      if (this.#unsaved.get(id) === covered) this.#unsaved.delete(id);
      this.#loading.delete(id);
      this.#cache.set(id, inode);
    });
  }

  async #load(id: number): Promise<Inode | undefined> {
    const reading = this.#loading.get(id) ?? this.table.get([id]);
    this.#loading.set(id, reading);
    try {
      const inode = await reading;
      // A commit during the read takes it off the list, since what it found may be out of date.
      if (this.#loading.get(id) === reading) this.#cache.set(id, inode);
      return this.#held(id) ?? inode;
    } finally {
      if (this.#loading.get(id) === reading) this.#loading.delete(id);
    }
  }
}
