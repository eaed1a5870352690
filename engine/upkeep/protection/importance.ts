import { LRUCache } from 'lru-cache';
import type { Catalog, Table } from '../../catalog/catalog.js';
import { type MarkOptions, type Marks, withMarks } from '../mark.js';
import type { Pass } from '../pass.js';

/** How many references each one from an owner's objects counts as. By default, one. */
export class Importance {
  readonly #table: Table<[owner: string], number>;

  constructor(private readonly catalog: Catalog) {
    this.#table = catalog.table('engine.importance');
  }

  async all(): Promise<Map<string, number>> {
    const factors = new Map<string, number>();
    for await (const [[owner], factor] of this.#table.scan()) factors.set(owner, factor);
    return factors;
  }

  async set(owner: string, factor: number): Promise<void> {
    await this.catalog.transact((tx) =>
      factor === 1 ? this.#table.delete(tx, [owner]) : this.#table.put(tx, [owner], factor),
    );
  }
}

/** Marks in which a chunk's weight is its number of live references, each times its owner's importance. */
export async function withWeights<T>(pass: Pass, task: (marks: Marks) => Promise<T>): Promise<T> {
  const factors = await new Importance(pass.catalog).all();
  const byObject = new LRUCache<number, number>({
    max: 4096,
    ignoreFetchAbort: true,
    fetchMethod: async (id) => factors.get((await pass.tables.headers.get([id]))?.owner ?? '') ?? 1,
  });
  const ownersOf: MarkOptions['ownersOf'] = async ({ uses }) => {
    let weight = 0;
    for (const id of new Set(uses.map(({ objectId }) => objectId))) weight += await byObject.forceFetch(id);
    return [[0, Math.max(1, weight)]];
  };
  return withMarks(pass, factors.size > 0 ? { ownersOf } : {}, task);
}
