import { Semaphore } from '../../common/semaphore.js';
import type { Catalog, Sequence } from './catalog.js';

const NUMBERS_PER_RESERVATION = 1024;

/** Reserves numbers a block at a time, durably, before it hands any out. A restart skips the rest of the block. */
export class ReservedSequence implements Sequence {
  readonly #reserving = new Semaphore();
  readonly #counter: string;
  #last: number;

  constructor(
    private readonly catalog: Catalog,
    name: string,
  ) {
    this.#counter = `sequence/${name}`;
    this.#last = catalog.counter(this.#counter);
  }

  async next(): Promise<number> {
    while (this.#exhausted) {
      await this.#reserving.run(async () => {
        if (this.#exhausted) await this.catalog.transact((tx) => tx.add(this.#counter, NUMBERS_PER_RESERVATION));
      });
    }
    return ++this.#last;
  }

  get #exhausted(): boolean {
    return this.#last >= this.catalog.counter(this.#counter);
  }
}
