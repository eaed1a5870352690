// FastCDC (Xia et al., 2016) with normalised chunking, as docs/deduplication.md defines it. Every constant here is
// also in addon/chunk.c. Changing one loses no data, but new backups would not deduplicate against old ones.
import { KiB } from '../../../common/units.js';
import { MAX_CHUNK_BYTES, MIN_CHUNK_BYTES } from '../byte-loops.js';
import { checkRanges, requireInBounds } from './bounds.js';

const WINDOW_BYTES = 32;
const NORMAL_BYTES = 5 * KiB;
const STRICT_MASK = 0xe000_7ff0;
const LOOSE_MASK = 0x8000_7ff0;

/** The first 32 bits of the fractions of the cube roots of the first 32 primes: SHA-256's first round constants. */
const NIBBLE_GEAR = [
  0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5, 0xd807aa98,
  0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174, 0xe49b69c1, 0xefbe4786,
  0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da, 0x983e5152, 0xa831c66d, 0xb00327c8,
  0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
];
const GEAR = Int32Array.from({ length: 256 }, (_, byte) => NIBBLE_GEAR[byte & 15]! ^ NIBBLE_GEAR[16 + (byte >> 4)]!);

/** The first boundary from `from` up to `to`, or `to`. */
function findBoundary(source: Uint8Array, from: number, to: number, mask: number): number {
  let hash = 0;
  for (let at = from - WINDOW_BYTES; at < from; at++) hash = ((hash << 1) + GEAR[source[at]!]!) | 0;
  for (let at = from; at < to; at++) {
    if ((hash & mask) === 0) return at;
    hash = ((hash << 1) + GEAR[source[at]!]!) | 0;
  }
  return to;
}

function endOfChunk(source: Uint8Array, start: number, end: number): number {
  if (end - start <= MIN_CHUNK_BYTES) return end;
  const normal = Math.min(start + NORMAL_BYTES, end);
  const early = findBoundary(source, start + MIN_CHUNK_BYTES, normal, STRICT_MASK);
  return early < normal ? early : findBoundary(source, normal, Math.min(start + MAX_CHUNK_BYTES, end), LOOSE_MASK);
}

function skipZeroRun(source: Uint8Array, start: number, end: number): number {
  let at = start;
  while (at < end && source[at] === 0) at++;
  return at - start >= MIN_CHUNK_BYTES ? at : start;
}

export function chunk(source: Uint8Array, ranges: Uint32Array, chunks: Uint32Array): number {
  checkRanges(source, ranges);
  let count = 0;
  for (let i = 0; i < ranges.length; i += 2) {
    const end = ranges[i]! + ranges[i + 1]!;
    for (let start = skipZeroRun(source, ranges[i]!, end); start < end; count++) {
      const boundary = endOfChunk(source, start, end);
      requireInBounds(2 * count + 2 <= chunks.length, 'chunks');
      chunks[2 * count] = start;
      chunks[2 * count + 1] = boundary - start;
      start = skipZeroRun(source, boundary, end);
    }
  }
  return count;
}
