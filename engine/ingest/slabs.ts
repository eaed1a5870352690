import { Semaphore } from '../../common/semaphore.js';
import type { Tuning } from '../tuning.js';
import { SharedBuffers } from '../workers/shared-buffers.js';
import { MAX_CARRY_BYTES } from './segmenter.js';

/** It takes this many slabs, beyond one for each worker, to make a crowd. */
const CROWD = 4;
/** In a crowd, a segment is only this share of its stream so far, down to this share of a slab. */
const SEGMENT_SHARE = 1 / 16;
const LEAST_FILL = 1 / 4;

/** The buffers in which segments are gathered, and then chunked where they lie. */
export class Slabs {
  readonly #buffers: SharedBuffers;
  readonly #permits: Semaphore;
  readonly #workerCount: number;
  #wanted = 0;
  /** The slabs that streams are still filling, oldest first, each with a way to ask for it back. */
  readonly #filling = new Map<Buffer, () => void>();
  /** Those that have been asked for, or are being deduplicated, and so will come back by themselves. */
  #returning = 0;

  constructor({ segmentBytes, ingestMemoryBytes, workerCount }: Tuning) {
    this.#workerCount = workerCount;
    this.#buffers = new SharedBuffers(segmentBytes + MAX_CARRY_BYTES);
    this.#permits = new Semaphore(Math.max(2, Math.floor(ingestMemoryBytes / this.#buffers.bufferBytes)));
  }

  /** Whether the next slab would be a new one, with its page faults, though there are enough to keep the workers busy. */
  get plentyUnderWay(): boolean {
    return !this.#buffers.hasFree && this.#returning > this.#workerCount;
  }

  /**
   * How much of a slab a stream should fill, given how much it has brought so far. In a crowd it starts with short
   * segments: otherwise the workers would idle while every stream fills a whole slab, for what may be a small file.
   */
  fillBytes(streamBytes: number): number {
    const { bufferBytes } = this.#buffers;
    if (this.#wanted <= this.#workerCount + CROWD) return bufferBytes;
    const leastBytes = Math.max(bufferBytes * LEAST_FILL, 2 * MAX_CARRY_BYTES);
    return Math.floor(Math.min(bufferBytes, Math.max(leastBytes, streamBytes * SEGMENT_SHARE)));
  }

  /** `yieldSlab` is called, once, if other streams need this slab before it is full. */
  async take(yieldSlab: () => void): Promise<Buffer> {
    this.#wanted++;
    this.#reclaim();
    await this.#permits.acquire();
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
