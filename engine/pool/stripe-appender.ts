import { copyParts } from '../native/index.js';
import { lengthOf, type Parts, PartsCursor, padded } from './parts.js';

/** Turns appends of any size into writes of whole stripes, by writing the last, unfinished stripe again each time. */
export class StripeAppender {
  #tail: Uint8Array = new Uint8Array(0);
  lengthBytes = 0;

  constructor(private readonly stripeBytes: number) {}

  /** The write that appends `added`. */
  append(added: Parts): { parts: Parts; offset: number } {
    const parts = [this.#tail, ...added];
    const offset = this.lengthBytes - this.#tail.length;
    this.lengthBytes += lengthOf(added);
    this.#tail = Buffer.allocUnsafe(this.lengthBytes % this.stripeBytes);
    const cursor = new PartsCursor(parts);
    cursor.take(this.lengthBytes - offset - this.#tail.length);
    copyParts(cursor.take(this.#tail.length), this.#tail, 0);
    return { parts: padded(parts, this.stripeBytes), offset };
  }
}
