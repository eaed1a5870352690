import { asWords, sameFingerprint } from '../index/fingerprints.js';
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

/** A want travels to a worker as these fields. Its chunk counts from the first of the extraction's. */
export const WANT = { chunk: 0, chunkOffset: 1, targetOffset: 2, length: 3, fields: 4 } as const;

/** What to take from one region, or from part of a raw one. */
export interface Extraction {
  /** Where its bytes are in `stored`. */
  offset: number;
  storedBytes: number;
  compressed: boolean;
  /** Its part of the container's directory. */
  starts: Uint32Array;
  fingerprints: Uint8Array;
  /** In order of chunk. */
  wants: Uint32Array;
}

/** Decompresses, verifies and delivers chunks. Returns, for each extraction, the wanted chunks that are damaged. */
export function extractChunks(stored: Uint8Array, extractions: Extraction[], target: Uint8Array): number[][] {
  return extractions.map(({ offset, storedBytes, compressed, starts, fingerprints, wants }) => {
    const { chunks, ranges, moves } = arrange(starts, wants);
    let raw = stored.subarray(offset, offset + storedBytes);
    try {
      if (compressed) raw = decompress(raw, starts.at(-1)! - starts[0]!);
    } catch {
      return chunks;
    }
    const actual = digests.take(chunks.length * FINGERPRINT_BYTES);
    loops.sha256(raw, ranges, actual);
    loops.scatter(raw, target, moves);
    const [actualWords, wantedWords] = [asWords(actual), asWords(fingerprints)];
    return chunks.filter((chunk, index) => !sameFingerprint(actualWords, index, wantedWords, chunk));
  });
}

/** The distinct chunks that are wanted, and the arguments for the byte loops that hash and deliver them. */
function arrange(starts: Uint32Array, wants: Uint32Array) {
  const chunks: number[] = [];
  const ranges: number[] = [];
  const moves: number[] = [];
  for (let at = 0; at < wants.length; at += WANT.fields) {
    const chunk = wants[at + WANT.chunk]!;
    const start = starts[chunk]! - starts[0]!;
    moves.push(start + wants[at + WANT.chunkOffset]!, wants[at + WANT.targetOffset]!, wants[at + WANT.length]!);
    if (chunk === chunks.at(-1)) continue;
    chunks.push(chunk);
    ranges.push(start, starts[chunk + 1]! - starts[chunk]!);
  }
  return { chunks, ranges: new Uint32Array(ranges), moves: new Uint32Array(moves) };
}
