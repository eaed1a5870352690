// SIMH's tape image (Supnik, "SIMH Magtape Representation and Handling"): each block lies between two copies of its
// length, 32 bits little-endian, and is padded to an even size. A length of zero, once, is a filemark.
import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import { type BlockMap, FILEMARK } from './block-map.js';
import { MAX_BLOCK_BYTES } from './lto.js';
import type { TapeReader } from './tape-reader.js';

const WORD_BYTES = 4;
const END_OF_MEDIUM = 0xffff_ffff;
const ERASE_GAP = 0xffff_fffe;
const HALF_GAP = 0xfffe_ffff;
/** The top four bits of a word. Class 0 is good data. */
const CLASS_UNIT = 2 ** 28;
const BAD_DATA_CLASS = 0x8;
const PRIVATE_MARKER_CLASS = 0x7;
const RESERVED_MARKER_CLASS = 0xf;
const BATCH_BYTES = MiB;

const padded = (sizeBytes: number): number => sizeBytes + (sizeBytes % 2);
const framedBytes = (sizeBytes: number): number =>
  sizeBytes === FILEMARK ? WORD_BYTES : padded(sizeBytes) + 2 * WORD_BYTES;

export function imageBytes(map: BlockMap): number {
  let totalBytes = 0;
  for (let position = 0; position < map.end; ) {
    const { sizeBytes, count } = map.at(position);
    totalBytes += count * framedBytes(sizeBytes);
    position += count;
  }
  return totalBytes;
}

export async function* writeImage(reader: TapeReader): AsyncGenerator<Buffer> {
  const { map } = reader;
  for (let position = 0; position < map.end; ) {
    const { sizeBytes, count: alike } = map.at(position);
    const strideBytes = framedBytes(sizeBytes);
    const count = Math.min(alike, Math.ceil(BATCH_BYTES / strideBytes));
    const image = Buffer.alloc(count * strideBytes);
    if (sizeBytes !== FILEMARK) {
      const payload = Buffer.allocUnsafe(count * sizeBytes);
      await reader.read(map.before(position).bytes, payload);
      for (let block = 0; block < count; block++) {
        image.writeUInt32LE(sizeBytes, block * strideBytes);
        payload.copy(image, block * strideBytes + WORD_BYTES, block * sizeBytes, (block + 1) * sizeBytes);
        image.writeUInt32LE(sizeBytes, (block + 1) * strideBytes - WORD_BYTES);
      }
    }
    yield image;
    position += count;
  }
}

/** Yields each block, and an empty one for each filemark. Gaps, markers and other programs' own records are skipped. */
export async function* readImage(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Buffer> {
  const input = new Input(chunks);
  for (;;) {
    const offset = input.offset;
    const refuse = (reason: string): never => {
      throw new CapstanError('invalid', `this is not a sound SIMH tape image: at byte ${offset}, ${reason}.`);
    };
    if (!(await input.has(1))) return;
    if (!(await input.has(WORD_BYTES))) refuse('it ends inside a length');
    const word = input.peekWord();
    input.take(word === HALF_GAP ? WORD_BYTES / 2 : WORD_BYTES);
    const [wordClass, sizeBytes] = [Math.floor(word / CLASS_UNIT), word % CLASS_UNIT];
    if (word === END_OF_MEDIUM) return input.skipRest();
    if (word === FILEMARK) yield Buffer.alloc(0);
    if ([FILEMARK, ERASE_GAP, HALF_GAP].includes(word) || wordClass === PRIVATE_MARKER_CLASS) continue;

    if (wordClass === RESERVED_MARKER_CLASS) refuse('there is an unknown marker');
    if (sizeBytes > MAX_BLOCK_BYTES) refuse(`a block claims ${sizeBytes} bytes, and the limit is ${MAX_BLOCK_BYTES}`);
    if (!(await input.has(padded(sizeBytes) + WORD_BYTES))) refuse('it ends inside a block');
    const block = input.take(padded(sizeBytes)).subarray(0, sizeBytes);
    if (input.take(WORD_BYTES).readUInt32LE() !== word) refuse('the two lengths of a block differ');
    if (wordClass === BAD_DATA_CLASS) refuse('a block is marked as misread');
    if (wordClass === 0) yield block;
  }
}

/** A stream of bytes that can be taken in pieces of any length. */
class Input {
  offset = 0;
  #buffer = Buffer.alloc(0);
  readonly #chunks: AsyncIterator<Uint8Array>;

  constructor(chunks: AsyncIterable<Uint8Array>) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  async has(lengthBytes: number): Promise<boolean> {
    const parts: Uint8Array[] = [this.#buffer];
    for (let totalBytes = this.#buffer.length; totalBytes < lengthBytes; ) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      totalBytes += value.length;
      parts.push(value);
    }
    if (parts.length > 1) this.#buffer = Buffer.concat(parts);
    return this.#buffer.length >= lengthBytes;
  }

  peekWord(): number {
    return this.#buffer.readUInt32LE();
  }

  take(lengthBytes: number): Buffer {
    const taken = this.#buffer.subarray(0, lengthBytes);
    this.#buffer = this.#buffer.subarray(lengthBytes);
    this.offset += lengthBytes;
    return taken;
  }

  async skipRest(): Promise<void> {
    while (!(await this.#chunks.next()).done);
  }
}
