import { DAY_MS } from '../../common/quantities.js';
import type { Catalog, Table } from '../catalog/catalog.js';

/** A container that has lasted this long is likely to last. */
const COLD_AFTER_MS = 7 * DAY_MS;

export interface CollectReport {
  /** By how much the containers on the disks shrank, not counting what clients added meanwhile. */
  freedBytes: number;
  /** Survivors and their recipes, as written again. */
  copiedBytes: number;
  removedContainers: number;
  /** Surplus copies whose users now share another. */
  mergedChunks: number;
  /** Left for the next collection, because a backup was using them. */
  deferredContainers: number;
  /** Kept, because some of their chunks cannot be read. */
  damagedContainers: number;
}

export interface Collection extends CollectReport {
  endedAtMs: number;
  /** Containers below this id were there by then. */
  endId: number;
}

/** The last collection of each of the last days. They also date the containers, which carry no times. */
export class Collections {
  readonly #days: Table<[day: number], Collection>;

  constructor(private readonly catalog: Catalog) {
    this.#days = catalog.table('engine.collections');
  }

  async last(): Promise<Collection | undefined> {
    return (await this.#all()).at(-1);
  }

  /** Containers below this id are cold. */
  async coldBeforeId(nowMs: number): Promise<number> {
    return (await this.#all()).findLast(({ endedAtMs }) => endedAtMs <= nowMs - COLD_AFTER_MS)?.endId ?? 0;
  }

  /** Forgets those that date nothing any more, and any that lie ahead because the clock was set back. */
  async add(collection: Collection): Promise<void> {
    const nowMs = collection.endedAtMs;
    const coldBeforeId = await this.coldBeforeId(nowMs);
    const stale = (await this.#all()).filter(({ endId, endedAtMs }) => endId < coldBeforeId || endedAtMs > nowMs);
    await this.catalog.transact((tx) => {
      for (const old of stale) this.#days.delete(tx, keyOf(old));
      this.#days.put(tx, keyOf(collection), collection);
    });
  }

  async #all(): Promise<Collection[]> {
    const collections: Collection[] = [];
    for await (const [, collection] of this.#days.scan()) collections.push(collection);
    return collections;
  }
}

const keyOf = ({ endedAtMs }: Collection): [number] => [Math.floor(endedAtMs / DAY_MS)];
