// External Data Representation, RFC 4506.

/** A message that does not hold what it should. */
export class XdrError extends Error {
  override readonly name = 'XdrError';
}

const UNIT_BYTES = 4;
const HIGH_WORD = 2 ** 32;

export const paddedLength = (lengthBytes: number): number => Math.ceil(lengthBytes / UNIT_BYTES) * UNIT_BYTES;

export class XdrReader {
  #offset = 0;

  constructor(private readonly buffer: Buffer) {}

  /** What has not been read yet. */
  get rest(): Buffer {
    return this.buffer.subarray(this.#offset);
  }

  uint32(): number {
    return this.buffer.readUInt32BE(this.#advance(UNIT_BYTES));
  }

  /** Exact up to 2^53, which is beyond any size or cookie here. */
  uint64(): number {
    return this.uint32() * HIGH_WORD + this.uint32();
  }

  bigUint64(): bigint {
    return this.buffer.readBigUInt64BE(this.#advance(2 * UNIT_BYTES));
  }

  bool(): boolean {
    return this.choice([false, true]);
  }

  /** An enumeration whose values count from 0. */
  choice<const T>(options: readonly (T | undefined)[]): T {
    const option = options[this.uint32()];
    if (option === undefined) throw new XdrError('an enumeration is out of range');
    return option;
  }

  /** A view of the message, not a copy. */
  fixed(lengthBytes: number): Buffer {
    const start = this.#advance(paddedLength(lengthBytes));
    return this.buffer.subarray(start, start + lengthBytes);
  }

  opaque(maxBytes: number): Buffer {
    return this.fixed(this.#count(maxBytes));
  }

  /** One character per byte. */
  string(maxBytes: number): string {
    return this.opaque(maxBytes).toString('latin1');
  }

  optional<T>(read: () => T): T | undefined {
    return this.bool() ? read() : undefined;
  }

  array<T>(maxItems: number, read: () => T): T[] {
    return Array.from({ length: this.#count(maxItems) }, read);
  }

  #count(max: number): number {
    const count = this.uint32();
    if (count > max) throw new XdrError(`a length of ${count} is over the limit of ${max}`);
    return count;
  }

  #advance(lengthBytes: number): number {
    const start = this.#offset;
    if (start + lengthBytes > this.buffer.length) throw new XdrError('the message ends too soon');
    this.#offset += lengthBytes;
    return start;
  }
}

export class XdrWriter {
  #buffer = Buffer.allocUnsafe(512);
  #length = 0;

  get length(): number {
    return this.#length;
  }

  get bytes(): Buffer {
    return this.#buffer.subarray(0, this.#length);
  }

  uint32(...values: number[]): this {
    for (const value of values) {
      const offset = this.#reserve(UNIT_BYTES);
      this.#buffer.writeUInt32BE(value, offset);
    }
    return this;
  }

  uint64(...values: number[]): this {
    for (const value of values) this.uint32(Math.floor(value / HIGH_WORD), Math.floor(value % HIGH_WORD));
    return this;
  }

  bigUint64(value: bigint): this {
    const offset = this.#reserve(2 * UNIT_BYTES);
    this.#buffer.writeBigUInt64BE(value, offset);
    return this;
  }

  bool(...values: boolean[]): this {
    return this.uint32(...values.map(Number));
  }

  fixed(bytes: Uint8Array): this {
    const offset = this.#reserve(paddedLength(bytes.length));
    this.#buffer.fill(0, offset + bytes.length, this.#length).set(bytes, offset);
    return this;
  }

  opaque(bytes: Uint8Array): this {
    return this.uint32(bytes.length).fixed(bytes);
  }

  /** One byte per character. */
  string(text: string): this {
    return this.opaque(Buffer.from(text, 'latin1'));
  }

  /** A linked list, as the optional-data chains of section 4.19. */
  list<T>(items: Iterable<T>, write: (item: T) => unknown): this {
    for (const item of items) {
      this.bool(true);
      write(item);
    }
    return this.bool(false);
  }

  /** Takes back all that was written after this length. */
  truncate(lengthBytes: number): this {
    this.#length = lengthBytes;
    return this;
  }

  #reserve(lengthBytes: number): number {
    const offset = this.#length;
    this.#length += lengthBytes;
    if (this.#length > this.#buffer.length) {
      const larger = Buffer.allocUnsafe(2 * this.#length);
      this.#buffer.copy(larger, 0, 0, offset);
      this.#buffer = larger;
    }
    return offset;
  }
}
