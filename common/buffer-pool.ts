import { KiB } from './units.js';

const STEP_BYTES = 4 * KiB;
/** Room past each power of two, so that a payload of that size and its header do not take the next size up. */
const HEADROOM_BYTES = 4 * KiB;

const sizeClassOf = (lengthBytes: number): number =>
  32 - Math.clz32(Math.max(1, Math.ceil((lengthBytes - HEADROOM_BYTES) / STEP_BYTES)) - 1);

/** Reusable buffers, which spare the garbage collector and the kernel's page faults on a bulk path. */
export class BufferPool {
  readonly #idle: ArrayBufferLike[][] = [];
  readonly #lent = new WeakSet<ArrayBufferLike>();
  #idleBytes = 0;

  /** Buffers given back beyond `maxIdleBytes` are left to the garbage collector. */
  constructor(private readonly maxIdleBytes: number) {}

  /** A buffer of exactly this length. It holds old bytes: overwrite all that goes to a client. */
  take(lengthBytes: number): Buffer {
    const sizeClass = sizeClassOf(lengthBytes);
    let memory = this.#idle[sizeClass]?.pop();
    if (memory) this.#idleBytes -= memory.byteLength;
    else memory = Buffer.allocUnsafeSlow(STEP_BYTES * 2 ** sizeClass + HEADROOM_BYTES).buffer;
    this.#lent.add(memory);
    return Buffer.from(memory, 0, lengthBytes);
  }

  /** Takes back what `take` returned, or any part of it. Other buffers are ignored. */
  give({ buffer: memory }: Uint8Array): void {
    if (!this.#lent.delete(memory) || this.#idleBytes + memory.byteLength > this.maxIdleBytes) return;
    const sizeClass = sizeClassOf(memory.byteLength);
    this.#idle[sizeClass] ??= [];
    this.#idle[sizeClass].push(memory);
    this.#idleBytes += memory.byteLength;
  }
}
