import { sumOf } from '../../common/sum.js';

/** Byte strings held as lists of pieces, so that they reach `writev` and `readv` without being joined. */
export type Parts = Uint8Array[];

export const lengthOf = (parts: Parts): number => sumOf(parts, (part) => part.length);

export const roundUp = (bytes: number, unitBytes: number): number => Math.ceil(bytes / unitBytes) * unitBytes;

/** Hands out successive stretches of `parts`, as views. */
export class PartsCursor {
  readonly #parts: Parts;
  #index = 0;
  #offset = 0;

  constructor(parts: Parts) {
    this.#parts = parts.filter((part) => part.length > 0);
  }

  /** How much can be taken as one piece. */
  get contiguousBytes(): number {
    return (this.#parts[this.#index]?.length ?? 0) - this.#offset;
  }

  /** The next `bytes` bytes, or all that is left. */
  take(bytes: number): Parts {
    const taken: Parts = [];
    for (let wanted = bytes; wanted > 0 && this.contiguousBytes > 0; ) {
      const length = Math.min(wanted, this.contiguousBytes);
      taken.push(this.#parts[this.#index]!.subarray(this.#offset, this.#offset + length));
      wanted -= length;
      this.#offset += length;
      if (this.contiguousBytes === 0) {
        this.#index++;
        this.#offset = 0;
      }
    }
    return taken;
  }
}

let zeros = new Uint8Array(0);

/** `parts`, then zeros up to a whole number of units. The zeros are shared: for reading only. */
export function padded(parts: Parts, unitBytes: number): Parts {
  const length = lengthOf(parts);
  const padBytes = roundUp(length, unitBytes) - length;
  if (zeros.length < padBytes) zeros = new Uint8Array(padBytes);
  return [...parts, zeros.subarray(0, padBytes)];
}
