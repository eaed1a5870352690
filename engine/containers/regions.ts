import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import { loops } from '../native/index.js';
import { Scratch } from '../workers/scratch.js';
import { compress, decompress } from '../workers/zstd.js';

/** A region that compresses to more than this share of its size stays raw, and is then cheaper to read. */
const WORTHWHILE_RATIO = 0.97;

const digests = new Scratch();

/** The region as a zstd frame, or undefined if it is better left raw. */
export function compressRegion(raw: Uint8Array, level: number): Uint8Array | undefined {
  const frame = compress(raw, level);
  return frame.length < raw.length * WORTHWHILE_RATIO ? frame.slice() : undefined;
}

/** What to take from one region. Offsets in `ranges` and `moves` count from the start of its uncompressed bytes. */
export interface Extraction {
  /** Where its bytes are in `stored`. */
  offset: number;
  storedBytes: number;
  /** Its uncompressed length, if it is compressed. */
  rawBytes: number | undefined;
  /** The chunks to check, and what they must hash to. */
  ranges: Uint32Array;
  fingerprints: Uint8Array;
  moves: Uint32Array;
}

/** Decompresses, verifies and delivers chunks. Returns, for each extraction, which of its ranges are damaged. */
export function extractChunks(stored: Uint8Array, extractions: Extraction[], target: Uint8Array): number[][] {
  return extractions.map(({ offset, storedBytes, rawBytes, ranges, fingerprints, moves }) => {
    const indices = (): number[] => Array.from({ length: ranges.length / 2 }, (_, index) => index);
    let raw = stored.subarray(offset, offset + storedBytes);
    try {
      if (rawBytes !== undefined) raw = decompress(raw, rawBytes);
    } catch {
      return indices();
    }
    const actual = digests.take(fingerprints.length);
    loops.sha256(raw, ranges, actual);
    loops.scatter(raw, target, moves);
    if (Buffer.compare(actual, fingerprints) === 0) return [];
    return indices().filter((index) => Buffer.compare(nth(actual, index), nth(fingerprints, index)) !== 0);
  });
}

function nth(fingerprints: Uint8Array, index: number): Uint8Array {
  return fingerprints.subarray(index * FINGERPRINT_BYTES, (index + 1) * FINGERPRINT_BYTES);
}
