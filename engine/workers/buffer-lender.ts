import { KiB, MiB } from '../../common/units.js';
import { SharedBuffers, sharedBuffer } from './shared-buffers.js';

const LEAST_BYTES = 4 * KiB;
const MOST_RECYCLED_BYTES = 16 * MiB;

/** Lends shared buffers of any length, recycled by powers of two. Callers bound how many they borrow. */
export class BufferLender {
  readonly #bySize = new Map<number, SharedBuffers>();

  async lend<T>(lengthBytes: number, task: (buffer: Buffer) => Promise<T>): Promise<T> {
    if (lengthBytes > MOST_RECYCLED_BYTES) return task(sharedBuffer(lengthBytes));
    const sizeBytes = 2 ** Math.ceil(Math.log2(Math.max(LEAST_BYTES, lengthBytes)));
    const buffers = this.#bySize.get(sizeBytes) ?? new SharedBuffers(sizeBytes);
    this.#bySize.set(sizeBytes, buffers);
    const buffer = buffers.take();
    try {
      return await task(buffer.subarray(0, lengthBytes));
    } finally {
      buffers.give(buffer);
    }
  }
}
