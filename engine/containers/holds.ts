import type { Transaction } from '../catalog/catalog.js';

/** Ids that are about to be referred to, but by nothing in the catalog yet. Collection must leave them alone. */
export class Holds {
  readonly #counts = new Map<number, number>();
  readonly #watches = new Set<Set<number>>();

  acquire(id: number): void {
    this.#counts.set(id, (this.#counts.get(id) ?? 0) + 1);
    for (const seen of this.#watches) seen.add(id);
  }

  release(id: number): void {
    const count = this.#counts.get(id)! - 1;
    if (count > 0) this.#counts.set(id, count);
    else this.#counts.delete(id);
  }

  holdUntilEnd(tx: Transaction, id: number): void {
    this.acquire(id);
    tx.onEnd(() => this.release(id));
  }

  /** Runs `task` with a set that has every id held at any time since it started. */
  async watch<T>(task: (seen: ReadonlySet<number>) => Promise<T>): Promise<T> {
    const seen = new Set(this.#counts.keys());
    this.#watches.add(seen);
    try {
      return await task(seen);
    } finally {
      this.#watches.delete(seen);
    }
  }
}
