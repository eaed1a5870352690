import { CapstanError } from '../../common/errors.js';

/** Whole numbers, seven bits to a byte, lowest first; the top bit says that another byte follows. */
export function encodeVarints(values: number[]): Uint8Array {
  const bytes: number[] = [];
  for (let value of values) {
    for (; value >= 0x80; value = Math.floor(value / 0x80)) bytes.push((value % 0x80) | 0x80);
    bytes.push(value);
  }
  return new Uint8Array(bytes);
}

export class VarintReader {
  #offset = 0;

  constructor(private readonly source: Uint8Array) {}

  next(): number {
    let value = 0;
    for (let scale = 1; this.#offset < this.source.length; scale *= 0x80) {
      const byte = this.source[this.#offset++]!;
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
    throw new CapstanError('damaged', 'a recipe ends in the middle of a number');
  }

  /** The bytes after the last number read. */
  rest(): Uint8Array {
    return this.source.subarray(this.#offset);
  }
}
