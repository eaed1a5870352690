import { BufferPool } from '../buffer-pool.js';
import { CapstanError } from '../errors.js';
import { KiB, MiB } from '../units.js';

/** How a protocol marks off its messages. */
export interface Framing {
  /** How many bytes `frameBytes` needs to see. */
  headerBytes: number;
  /** The whole length, header included, of the frame that starts at `offset`. Throwing ends the connection. */
  frameBytes(buffer: Buffer, offset: number): number;
  maxFrameBytes: number;
}

export interface Frame {
  /** The whole frame, header included. It is valid until `release`. */
  readonly bytes: Buffer;
  /** Call it exactly when done, even if the connection has closed. Calling it again does nothing. */
  release(): void;
}

interface Slab {
  bytes: Buffer;
  /** The frames in it that are not yet released, and one more while it is being filled. */
  users: number;
}

/** The most that is read past a frame's end when the next frame might not fit, and so the most that is ever copied. */
const LOOKAHEAD_BYTES = 4 * KiB;
/** Room for the two slabs each of sixteen busy connections, so that the next wave of clients allocates none. */
const slabs = new BufferPool(72 * MiB);

/**
 * Lends out memory to receive into, such that every frame ends up contiguous. A frame may start only in the first part
 * of a slab, which leaves room for the longest; reads beyond that part stop just after the frame's end.
 */
export class FrameAssembler {
  /** The memory that unreleased frames keep from being reused, apart from the slab being filled. */
  pinnedBytes = 0;
  readonly #slabBytes: number;
  readonly #lastStart: number;
  #slab: Slab;
  #start = 0;
  #end = 0;
  /** The length of the frame at `#start`, or 0 until its header is in. */
  #frameBytes = 0;

  constructor(
    private readonly framing: Framing,
    private readonly onFrame: (frame: Frame) => void,
    private readonly onRelease: () => void,
  ) {
    this.#slabBytes = 2 ** Math.ceil(Math.log2(1.5 * framing.maxFrameBytes + 4 * LOOKAHEAD_BYTES));
    this.#lastStart = this.#slabBytes - framing.maxFrameBytes - LOOKAHEAD_BYTES;
    this.#slab = { bytes: slabs.take(this.#slabBytes), users: 1 };
  }

  /** Where the next bytes must go. */
  window(): Buffer {
    const frameEnd = this.#start + this.#frameBytes;
    return this.#slab.bytes.subarray(this.#end, Math.max(this.#lastStart, frameEnd) + LOOKAHEAD_BYTES);
  }

  /** Notes that this many bytes were put in the window, and reports the frames they complete. */
  filled(lengthBytes: number): void {
    this.#end += lengthBytes;
    while (this.#end - this.#start >= this.framing.headerBytes) {
      this.#frameBytes ||= this.#measure();
      if (this.#end - this.#start < this.#frameBytes) break;
      this.onFrame(this.#cut());
    }
    if (this.#start > this.#lastStart) this.#nextSlab();
  }

  /** Call it once nothing more can be put in the window. */
  close(): void {
    this.#retire(this.#slab);
  }

  #measure(): number {
    const { headerBytes, maxFrameBytes } = this.framing;
    const frameBytes = this.framing.frameBytes(this.#slab.bytes, this.#start);
    if (frameBytes >= headerBytes && frameBytes <= maxFrameBytes) return frameBytes;
    throw new CapstanError('too-large', `a message of ${frameBytes} bytes is outside the limit of ${maxFrameBytes}`);
  }

  #cut(): Frame {
    const slab = this.#slab;
    const bytes = slab.bytes.subarray(this.#start, this.#start + this.#frameBytes);
    this.#start += this.#frameBytes;
    this.#frameBytes = 0;
    slab.users++;
    let held = true;
    const release = (): void => {
      if (!held) return;
      held = false;
      this.#leave(slab);
      this.onRelease();
    };
    return { bytes, release };
  }

  #nextSlab(): void {
    const full = this.#slab;
    this.#slab = { bytes: slabs.take(this.#slabBytes), users: 1 };
    this.#end = full.bytes.copy(this.#slab.bytes, 0, this.#start, this.#end);
    this.#start = 0;
    this.#retire(full);
  }

  #retire(slab: Slab): void {
    this.pinnedBytes += this.#slabBytes;
    this.#leave(slab);
  }

  #leave(slab: Slab): void {
    if (--slab.users > 0) return;
    this.pinnedBytes -= this.#slabBytes;
    slabs.give(slab.bytes);
  }
}
