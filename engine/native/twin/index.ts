import { hash } from 'node:crypto';
import { type ByteLoops, FINGERPRINT_BYTES, PROBES_PER_PATTERN } from '../byte-loops.js';
import { checkRanges, requireInBounds } from './bounds.js';
import { chunk } from './chunk.js';
import { multiplyShards } from './shards.js';

const CASTAGNOLI = 0x82f63b78;
const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? CASTAGNOLI : 0);
  return crc;
});
const PATTERN_WORDS = 3 * PROBES_PER_PATTERN;

const isIndex = (value: number): boolean => Number.isSafeInteger(value) && value >= 0;

function sha256(source: Uint8Array, ranges: Uint32Array, digests: Uint8Array): void {
  checkRanges(source, ranges);
  requireInBounds((ranges.length / 2) * FINGERPRINT_BYTES <= digests.length, 'digests');
  for (let i = 0; i < ranges.length; i += 2) {
    const bytes = source.subarray(ranges[i]!, ranges[i]! + ranges[i + 1]!);
    digests.set(hash('sha256', bytes, 'buffer'), (i / 2) * FINGERPRINT_BYTES);
  }
}

function crc32c(bytes: Uint8Array, previous = 0): number {
  let crc = ~previous;
  for (let at = 0; at < bytes.length; at++) crc = (crc >>> 8) ^ CRC_TABLE[(crc ^ bytes[at]!) & 0xff]!;
  return ~crc >>> 0;
}

function copy(source: Uint8Array, target: Uint8Array, targetOffset: number): void {
  requireInBounds(isIndex(targetOffset) && targetOffset + source.length <= target.length, 'target offset');
  target.set(source, targetOffset);
}

function scatter(source: Uint8Array, target: Uint8Array, moves: Uint32Array): void {
  requireInBounds(moves.length % 3 === 0, 'moves');
  for (let i = 0; i < moves.length; i += 3) {
    const length = moves[i + 2]!;
    requireInBounds(moves[i]! + length <= source.length && moves[i + 1]! + length <= target.length, 'moves');
  }
  for (let i = 0; i < moves.length; i += 3) {
    target.set(source.subarray(moves[i]!, moves[i]! + moves[i + 2]!), moves[i + 1]!);
  }
}

function find(bytes: Uint8Array, from: number, to: number, patterns: Uint32Array): number {
  requireInBounds(isIndex(from) && isIndex(to) && from <= to && to <= bytes.length, 'search');
  requireInBounds(patterns.length % PATTERN_WORDS === 0, 'search');
  for (let i = 0; i < patterns.length; i += 3) {
    const inside = from === to || to + patterns[i]! <= bytes.length;
    requireInBounds(inside && patterns[i + 1]! <= 0xff && patterns[i + 2]! <= 0xff, 'search');
  }
  for (let at = from; at < to; at++) {
    for (let end = PATTERN_WORDS; end <= patterns.length; end += PATTERN_WORDS) {
      let i = end - PATTERN_WORDS;
      while (i < end && (bytes[at + patterns[i]!]! & patterns[i + 1]!) === patterns[i + 2]) i += 3;
      if (i === end) return at;
    }
  }
  return to;
}

/** The loops in TypeScript: the addon's oracle in tests, and its stand-in where there is no C compiler. */
export const twin: ByteLoops = { chunk, sha256, crc32c, copy, scatter, multiplyShards, find };
