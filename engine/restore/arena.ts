import { Semaphore } from '../../common/semaphore.js';
import type { Tuning } from '../tuning.js';
import { sharedBuffer } from '../workers/shared-buffers.js';

/** Read-ahead leaves this share of the slots to reads that a client is waiting for. */
const RESERVED_SHARE = 1 / 8;

/** All the memory of all restores, as one shared buffer of window-sized slots. Pages never used are never resident. */
export class Arena {
  readonly bytes: Buffer;
  /** How many slots the assembly areas may have between them. */
  readonly aheadCapacity: number;
  readonly #free: number[];
  readonly #reserved: Semaphore;
  readonly #returning = new Set<Promise<void>>();
  #aheadCount = 0;

  constructor({ restoreMemoryBytes, windowBytes }: Tuning) {
    const count = Math.max(4, Math.floor(restoreMemoryBytes / windowBytes));
    this.bytes = sharedBuffer(count * windowBytes);
    this.#free = Array.from({ length: count }, (_, index) => (count - 1 - index) * windowBytes);
    this.#reserved = new Semaphore(Math.ceil(count * RESERVED_SHARE));
    this.aheadCapacity = count - this.#reserved.permits;
  }

  /** The offset of a slot for reading ahead, if there is one. */
  takeAhead(): number | undefined {
    if (this.#aheadCount === this.aheadCapacity) return undefined;
    this.#aheadCount++;
    return this.#free.pop();
  }

  /** The slot is free once `unused` resolves: until then a worker may still be writing to it. */
  giveAhead(slot: number, unused: Promise<void>): void {
    const returning = unused.then(() => {
      this.#returning.delete(returning);
      this.#aheadCount--;
      this.#free.push(slot);
    });
    this.#returning.add(returning);
  }

  /** Resolves once the slots that have been given back are free. */
  async quiet(): Promise<void> {
    await Promise.all(this.#returning);
  }

  withSlot<T>(task: (slot: number) => Promise<T>): Promise<T> {
    return this.#reserved.run(() => {
      const slot = this.#free.pop()!;
      return task(slot).finally(() => this.#free.push(slot));
    });
  }
}
