import { Semaphore } from '../../common/semaphore.js';
import type { Tuning } from '../tuning.js';
import { SharedBuffers } from '../workers/shared-buffers.js';
import type { Workers } from '../workers/workers.js';
import { MAX_CARRY_BYTES } from './segmenter.js';

/** The buffers in which segments are gathered, and then chunked where they lie. */
export class Slabs {
  readonly #buffers: SharedBuffers;
  readonly #permits: Semaphore;
  #wanted = 0;
  /** The slabs that streams are still filling, oldest first, each with a way to ask for it back. */
  readonly #filling = new Map<Buffer, () => void>();
  /** Those that have been asked for, or are being deduplicated, and so will come back by themselves. */
  #returning = 0;
  readonly #awaitingReturn: (() => void)[] = [];

  constructor(
    { segmentBytes, ingestMemoryBytes }: Tuning,
    private readonly workers: Workers,
  ) {
    this.#buffers = new SharedBuffers(segmentBytes + MAX_CARRY_BYTES);
    this.#permits = new Semaphore(Math.max(2, Math.floor(ingestMemoryBytes / this.#buffers.bufferBytes)));
  }

  /** `yieldSlab` is called, once, if other streams need this slab before it is full. */
  async take(yieldSlab: () => void): Promise<Buffer> {
    this.#wanted++;
    this.#reclaim();
    await this.#permits.acquire();
    while (this.#hasEnough) await new Promise<void>((resolve) => this.#awaitingReturn.push(resolve));
    const slab = this.#buffers.take();
    this.#filling.set(slab, yieldSlab);
    this.#reclaim();
    return slab;
  }

  /** The slab is no longer being filled, and will be given back without being asked for. */
  filled(slab: Buffer): void {
    if (this.#filling.delete(slab)) this.#returning++;
  }

  give(slab: Buffer): void {
    this.filled(slab);
    this.#returning--;
    this.#wanted--;
    this.#buffers.give(slab);
    this.#permits.release();
    for (const wake of this.#awaitingReturn.splice(0)) wake();
  }

  /** While the workers are behind, one more slab would cost its page faults and only lengthen their queue. */
  get #hasEnough(): boolean {
    return !this.#buffers.hasFree && this.#returning > this.workers.count && this.workers.busy;
  }

  /** Makes sure that a slab is on its way back for every stream that waits. */
  #reclaim(): void {
    for (const [slab, yieldSlab] of this.#filling) {
      if (this.#wanted - this.#returning <= this.#permits.permits) return;
      this.filled(slab);
      yieldSlab();
    }
  }
}
