import { LRUCache } from 'lru-cache';
import { MiB } from '../../common/units.js';
import type { Store } from './store.js';

/** Smaller files say little, and cost little. */
const MIN_BACKUP_BYTES = 8 * MiB;
const REMEMBERED_BACKUPS = 100;
const FILES_SEARCHED_AT_START = 1000;
const IRREDUCIBLE_FRACTION = 0.95;

/** The large files that were written last. */
export class RecentBackups {
  readonly #objects = new LRUCache<number, true>({ max: REMEMBERED_BACKUPS });

  constructor(private readonly store: Store) {}

  async load(): Promise<void> {
    const { tables, engine } = this.store;
    const newest: number[] = [];
    for await (const [[object]] of tables.objects.scan({ reverse: true, limit: FILES_SEARCHED_AT_START })) {
      newest.unshift(object);
    }
    const infos = await Promise.allSettled(newest.map((object) => engine.objects.info(object)));
    for (const [index, info] of infos.entries()) {
      if (info.status === 'fulfilled') this.note(newest[index]!, info.value.ingestedBytes);
    }
  }

  note(object: number, reachedBytes: number): void {
    if (reachedBytes >= MIN_BACKUP_BYTES) this.#objects.set(object, true);
  }

  /** Newest first. Some may have been removed since. */
  objects(): number[] {
    return [...this.#objects.keys()];
  }

  /** The objects, newest first, that neither deduplicated nor compressed, as compressed and encrypted data does not. */
  async irreducible(): Promise<number[]> {
    const objects = this.objects();
    const infos = await Promise.allSettled(objects.map((object) => this.store.engine.objects.info(object)));
    return objects.filter((_, index) => {
      const info = infos[index]!;
      if (info.status === 'rejected') return false;
      const { ingestedBytes, compressedBytes } = info.value;
      return ingestedBytes >= MIN_BACKUP_BYTES && compressedBytes >= IRREDUCIBLE_FRACTION * ingestedBytes;
    });
  }
}
