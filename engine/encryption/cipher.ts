import { createHmac } from 'node:crypto';
import { CapstanError } from '../../common/errors.js';
import { KiB } from '../../common/units.js';
import { copyParts, loops } from '../native/index.js';
import { lengthOf, type Parts, PartsCursor } from '../pool/parts.js';
import { BufferLender } from '../workers/buffer-lender.js';
import type { Workers } from '../workers/workers.js';
import {
  decodeHeader,
  encodeHeader,
  FRAME_BYTES,
  frameCountOf,
  frameOffset,
  HEADER_BYTES,
  NONCE_BYTES,
  openFrames,
  SEAL_VERSION,
  sealedLengthOf,
  sealFrames,
} from './frames.js';

/** Less than this takes less time than the message to a worker. */
const INLINE_BYTES = 16 * KiB;

const buffers = new BufferLender();

/** Sealed bytes that lie somewhere else. */
export interface SealedSource {
  /** The length of their content. */
  lengthBytes: number;
  read(sealedOffset: number, target: Uint8Array): Promise<void>;
}

/** Seals and opens bytes under one data key. What was sealed for one `place` opens for no other. */
export class Cipher {
  constructor(
    private readonly dataKey: Uint8Array,
    private readonly workers: Workers,
    /** Whose places they are, for messages: "the pool". */
    private readonly owner: string,
  ) {}

  /** The sealed bytes are lent to `use`, and must not be kept. */
  seal<T>(place: string, content: Parts, use: (sealed: Buffer) => Promise<T>): Promise<T> {
    const lengthBytes = lengthOf(content);
    return buffers.lend(sealedLengthOf(lengthBytes), async (sealed) => {
      layOut(content, sealed);
      if (lengthBytes < INLINE_BYTES) sealFrames(this.#keyOf(place), sealed, lengthBytes);
      else await this.workers.run('sealFrames', this.#keyOf(place), sealed, lengthBytes);
      return use(sealed);
    });
  }

  async open(place: string, sealed: Buffer): Promise<Buffer> {
    if (sealed.length < INLINE_BYTES) return this.openSmall(place, sealed);
    const content = Buffer.allocUnsafe(this.#lengthIn(place, sealed));
    const read: SealedSource['read'] = async (at, target) => loops.copy(sealed.subarray(at), target, 0);
    await this.read(place, { lengthBytes: content.length, read }, 0, content);
    return content;
  }

  /** Fills `target` from that offset of the content, fetching only the frames that hold it. */
  async read(place: string, source: SealedSource, offset: number, target: Uint8Array): Promise<void> {
    const { lengthBytes } = source;
    const end = offset + target.length;
    if (end > lengthBytes) {
      throw new CapstanError('damaged', `${place} in ${this.owner} ends at byte ${lengthBytes}, before byte ${end}.`);
    }
    if (target.length === 0) return;
    const first = Math.floor(offset / FRAME_BYTES);
    const start = frameOffset(first, lengthBytes);
    await buffers.lend(frameOffset(frameCountOf(end), lengthBytes) - start, async (frames) => {
      await source.read(start, frames);
      const job = [this.#keyOf(place), frames, first, lengthBytes] as const;
      const opened = frames.length < INLINE_BYTES ? openFrames(...job) : await this.workers.run('openFrames', ...job);
      if (!opened) throw this.#notAuthentic(place);
      loops.copy(frames.subarray(offset - first * FRAME_BYTES, end - first * FRAME_BYTES), target, 0);
    });
  }

  /** Like `seal`, on the calling thread. */
  sealSmall(place: string, content: Uint8Array): Buffer {
    const sealed = Buffer.allocUnsafe(sealedLengthOf(content.length));
    layOut([content], sealed);
    sealFrames(this.#keyOf(place), sealed, content.length);
    return sealed;
  }

  /** Like `open`, on the calling thread. */
  openSmall(place: string, sealed: Uint8Array): Buffer {
    const copy = Buffer.from(sealed);
    const lengthBytes = this.#lengthIn(place, copy);
    const frames = copy.subarray(HEADER_BYTES);
    if (!openFrames(this.#keyOf(place), frames, 0, lengthBytes)) throw this.#notAuthentic(place);
    return frames.subarray(0, lengthBytes);
  }

  #keyOf(place: string): Buffer {
    return createHmac('sha256', this.dataKey).update(place).digest();
  }

  /** A later version is refused by the wrapped key, before anything sealed is read, so here it is damage. */
  #lengthIn(place: string, sealed: Buffer): number {
    const fits = sealed.length >= HEADER_BYTES && sealed.length === sealedLengthOf(decodeHeader(sealed));
    if (!fits || sealed[0] !== SEAL_VERSION) throw this.#notAuthentic(place);
    return decodeHeader(sealed);
  }

  #notAuthentic(place: string): CapstanError {
    const finding = 'fails authentication: it has been altered, or swapped for something else';
    return new CapstanError('damaged', `${place} in ${this.owner} ${finding}.`);
  }
}

/** Puts the header and each frame's content where they belong, ready for `sealFrames`. */
function layOut(content: Parts, sealed: Uint8Array): void {
  const lengthBytes = lengthOf(content);
  const cursor = new PartsCursor(content);
  sealed.set(encodeHeader(lengthBytes));
  for (let index = 0; index < frameCountOf(lengthBytes); index++) {
    copyParts(cursor.take(FRAME_BYTES), sealed, frameOffset(index, lengthBytes) + NONCE_BYTES);
  }
}
