import type { LocalityCache } from '../index/locality-cache.js';
import type { Tuning } from '../tuning.js';

/** At 4 MiB a container, a stream forgets its own only after 256 GiB of new data. */
const MAX_OWN_CONTAINERS = 65_536;

/** Where each chunk of a segment is. A container id of 0 means that it has no place yet. */
export interface Placement {
  containerIds: Uint32Array;
  slots: Uint16Array;
}

/**
 * Decides which duplicates one stream refers to. A restore pays for every container it visits, so a segment may add
 * only a few old ones; duplicates elsewhere are stored again (Lillibridge et al., "Improving Restore Speed").
 */
export class Capping {
  /** Always free to refer to, so that no chunk is rewritten twice in one stream. */
  readonly #own = new Set<number>();
  /** A restore has these at hand already. */
  #previous = new Set<number>();
  #streamBytes = 0;
  #rewrittenBytes = 0;

  constructor(
    private readonly cache: LocalityCache,
    private readonly tuning: Tuning,
  ) {}

  readonly isOwn = (containerId: number): boolean => this.#own.has(containerId);

  addOwn(containerId: number): void {
    this.#own.add(containerId);
    if (this.#own.size > MAX_OWN_CONTAINERS) this.#own.delete(this.#own.values().next().value!);
  }

  /** Places the chunks that are worth referring to, and returns the containers that takes. */
  place(words: Int32Array, chunks: Uint32Array, { containerIds, slots }: Placement): Set<number> {
    const { cache } = this;
    const supplied = new Map<number, number>();
    for (let index = 0; index < slots.length; index++) {
      const lengthBytes = chunks[2 * index + 1]!;
      const containerId = cache.find(words, index);
      this.#streamBytes += lengthBytes;
      if (containerId === 0) continue;
      containerIds[index] = containerId;
      slots[index] = cache.foundSlot;
      supplied.set(containerId, (supplied.get(containerId) ?? 0) + lengthBytes);
    }

    const chosen = this.#choose(supplied);
    if (chosen.size < supplied.size) {
      const allowed = (containerId: number): boolean => chosen.has(containerId) || this.#isFree(containerId);
      for (let index = 0; index < slots.length; index++) {
        if (containerIds[index] === 0 || chosen.has(containerIds[index]!)) continue;
        containerIds[index] = cache.find(words, index, allowed);
        slots[index] = cache.foundSlot;
        if (containerIds[index] === 0) this.#rewrittenBytes += chunks[2 * index + 1]!;
        else chosen.add(containerIds[index]!);
      }
    }
    for (const containerId of chosen) cache.touch(containerId);
    this.#previous = chosen;
    return chosen;
  }

  #isFree(containerId: number): boolean {
    return this.#own.has(containerId) || this.#previous.has(containerId);
  }

  /** Drops the containers that supply least, while there are too many and the budget lasts. */
  #choose(supplied: Map<number, number>): Set<number> {
    const chosen = new Set(supplied.keys());
    const costly = [...supplied].filter(([id]) => !this.#isFree(id)).sort(([, a], [, b]) => b - a);
    let budgetBytes = this.#streamBytes * this.tuning.rewriteBudget - this.#rewrittenBytes;
    for (const [id, bytes] of costly.slice(this.tuning.containerCap).reverse()) {
      budgetBytes -= bytes;
      if (budgetBytes < 0) break;
      chosen.delete(id);
    }
    return chosen;
  }
}
