import { lastAtOrBefore } from '../../common/bisect.js';
import { asWords, sameFingerprint } from '../index/fingerprints.js';
import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import { loops } from '../native/index.js';
import { Scratch } from '../workers/scratch.js';
import { type Compression, compress, decompress, decompressStart } from '../workers/zstd.js';

/** A region that compresses to more than this share of its size stays raw, and is then cheaper to read. */
const WORTHWHILE_RATIO = 0.97;
/** Stopping early costs a copy, so it pays only if more than a little is spared. */
const PARTIAL_SHARE = 3 / 4;

const digests = new Scratch();

/**
 * Replaces a region with its zstd frame, unless it is better left raw, and returns the length to store. `missing`
 * says where to find the parts of it that are not there yet.
 */
export function compressRegion(
  region: Uint8Array,
  compression: Compression,
  missing?: { source: Uint8Array; moves: Uint32Array },
): number {
  if (missing) loops.scatter(missing.source, region, missing.moves);
  const frame = compress(region, compression);
  if (frame.length >= region.length * WORTHWHILE_RATIO) return region.length;
  loops.copy(frame, region, 0);
  return frame.length;
}

/** What to take from one region, or from part of a raw one. */
export interface Extraction {
  /** Where its bytes are in `stored`. */
  offset: number;
  storedBytes: number;
  compressed: boolean;
  /** Its part of the container's directory. */
  starts: Uint32Array;
  fingerprints: Uint8Array;
  /** Triples: an offset as in `starts`, an offset in the target, and a length. They are changed. */
  moves: Uint32Array;
}

/** Decompresses, verifies and delivers chunks. Returns, for each extraction, the wanted chunks that are damaged. */
export function extractChunks(stored: Uint8Array, extractions: Extraction[], target: Uint8Array): number[][] {
  return extractions.map(({ offset, storedBytes, compressed, starts, fingerprints, moves }) => {
    const chunks = chunksTouched(starts, moves);
    let raw = stored.subarray(offset, offset + storedBytes);
    try {
      if (compressed) raw = decompressUpTo(raw, starts, Math.max(...chunks));
    } catch {
      return chunks;
    }
    const actual = digests.take(chunks.length * FINGERPRINT_BYTES);
    loops.sha256(raw, rangesOf(starts, chunks), actual);
    for (let at = 0; at < moves.length; at += 3) moves[at]! -= starts[0]!;
    loops.scatter(raw, target, moves);
    const [actualWords, wantedWords] = [asWords(actual), asWords(fingerprints)];
    return chunks.filter((chunk, index) => !sameFingerprint(actualWords, index, wantedWords, chunk));
  });
}

function decompressUpTo(frame: Uint8Array, starts: Uint32Array, lastChunk: number): Uint8Array {
  const [wantedBytes, wholeBytes] = [starts[lastChunk + 1]! - starts[0]!, starts.at(-1)! - starts[0]!];
  return wantedBytes < wholeBytes * PARTIAL_SHARE ? decompressStart(frame, wantedBytes) : decompress(frame, wholeBytes);
}

function chunksTouched(starts: Uint32Array, moves: Uint32Array): number[] {
  const touched = new Uint8Array(starts.length);
  const chunks: number[] = [];
  for (let at = 0; at < moves.length; at += 3) {
    const end = moves[at]! + moves[at + 2]!;
    let chunk = lastAtOrBefore(moves[at]!, starts);
    do {
      if (!touched[chunk]) chunks.push(chunk);
      touched[chunk] = 1;
    } while (starts[++chunk]! < end);
  }
  return chunks;
}

function rangesOf(starts: Uint32Array, chunks: number[]): Uint32Array {
  const ranges = new Uint32Array(2 * chunks.length);
  for (let index = 0; index < chunks.length; index++) {
    const chunk = chunks[index]!;
    ranges[2 * index] = starts[chunk]! - starts[0]!;
    ranges[2 * index + 1] = starts[chunk + 1]! - starts[chunk]!;
  }
  return ranges;
}
