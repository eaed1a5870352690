import { KiB } from '../../common/units.js';

export const MIN_CHUNK_BYTES = 2 * KiB;
export const AVERAGE_CHUNK_BYTES = 8 * KiB;
export const MAX_CHUNK_BYTES = 64 * KiB;
export const FINGERPRINT_BYTES = 32;
export const PROBES_PER_PATTERN = 8;
export const MAX_SHARDS = 256;

/**
 * The loops that touch every byte. The C addon and its TypeScript twin give identical output. Any array may lie in
 * a SharedArrayBuffer. A `ranges` array holds pairs: offset, length. Anything out of bounds throws a RangeError.
 */
export interface ByteLoops {
  /**
   * Cuts each range of `source` into chunks with FastCDC, as if it stood alone, and returns how many there are.
   * `chunks` receives their ranges, in order, and must have room for `maxChunkCount` of them.
   *
   * Where a chunk would start with MIN_CHUNK_BYTES or more of zeros, the whole run of zeros, however long, is left
   * out, and the next chunk starts after it: the bytes of a range that no chunk covers are zeros.
   */
  chunk(source: Uint8Array, ranges: Uint32Array, chunks: Uint32Array): number;

  /** Writes the SHA-256 of each range of `source` to `digests`, one after another. */
  sha256(source: Uint8Array, ranges: Uint32Array, digests: Uint8Array): void;

  /** CRC-32C of `bytes`, going on from the checksum of what came before them. */
  crc32c(bytes: Uint8Array, previous?: number): number;

  /** Like `target.set(source, offset)`, which V8 does a byte or a word at a time when either side is shared. */
  copy(source: Uint8Array, target: Uint8Array, targetOffset: number): void;

  /** Makes many copies at once. `moves` holds triples: source offset, target offset, length. */
  scatter(source: Uint8Array, target: Uint8Array, moves: Uint32Array): void;

  /**
   * Reed-Solomon's inner loop, in GF(2^8) with the polynomial 0x11d: each output becomes the sum of the inputs
   * times that output's row of `matrix` (row-major, one column per input). All shards have the same length,
   * no output overlaps an input, and there are at most MAX_SHARDS of either.
   */
  multiplyShards(matrix: Uint8Array, inputs: Uint8Array[], outputs: Uint8Array[]): void;

  /**
   * The first position from `from` up to `to` at which one of the patterns matches, or `to`. A pattern is
   * PROBES_PER_PATTERN triples (offset, mask, value), and matches where `(bytes[position + offset] & mask) === value`
   * for them all. Put first those that rule out the most.
   */
  find(bytes: Uint8Array, from: number, to: number, patterns: Uint32Array): number;
}

export function maxChunkCount(sourceBytes: number, rangeCount: number): number {
  return Math.floor(sourceBytes / MIN_CHUNK_BYTES) + rangeCount;
}
