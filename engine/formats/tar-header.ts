// The fields of a tar header that say where the next one is: POSIX.1-2017, pax, "ustar Interchange Format", and
// GNU tar's manual, "Basic Tar Format".
import type { Probe } from './format.js';

export const BLOCK_BYTES = 512;

const MODE_END = 107;
const SIZE = 124;
const SIZE_BYTES = 12;
const CHECKSUM = 148;
const CHECKSUM_BYTES = 8;
export const TYPE = 156;
/** In an old GNU sparse header, and in each block that extends its map: whether another such block follows. */
export const SPARSE_HEADER_CONTINUES = 482;
export const SPARSE_BLOCK_CONTINUES = 504;

const SPACE = 0x20;
const DIGIT_ZERO = 0x30;
const BASE_256 = 0x80;

const nul = (offset: number): Probe => [offset, 0xff, 0];
const nulOrSpace = (offset: number): Probe => [offset, 0xff ^ SPACE, 0];
const zeroOrSpace = (offset: number): Probe => [offset, 0xff ^ DIGIT_ZERO ^ SPACE, SPACE];
const octalDigit = (offset: number): Probe => [offset, 0xf8, DIGIT_ZERO];

/** The shape of the checksum, since v7 headers and GNU's volume headers have no magic. */
export const HEADER_PROBES = [
  nul(BLOCK_BYTES - 1),
  zeroOrSpace(CHECKSUM),
  octalDigit(CHECKSUM + 5),
  nulOrSpace(CHECKSUM + 7),
  octalDigit(CHECKSUM + 4),
  octalDigit(CHECKSUM + 3),
  nulOrSpace(MODE_END),
  nul(BLOCK_BYTES - 5),
];

export const paddingAfter = (sizeBytes: number): number => (BLOCK_BYTES - (sizeBytes % BLOCK_BYTES)) % BLOCK_BYTES;

/** An octal field, or -1. An empty one is 0. */
function readOctal(bytes: Buffer, from: number, lengthBytes: number): number {
  const end = from + lengthBytes;
  let at = from;
  let value = 0;
  while (at < end && bytes[at] === SPACE) at++;
  for (; at < end && (bytes[at]! & 0xf8) === DIGIT_ZERO; at++) value = value * 8 + (bytes[at]! & 7);
  return at === end || bytes[at] === 0 || bytes[at] === SPACE ? value : -1;
}

/** The size that the header states, or -1. */
export function readSize(bytes: Buffer, header: number): number {
  if (bytes[header + SIZE] !== BASE_256) return readOctal(bytes, header + SIZE, SIZE_BYTES);
  let value = 0;
  for (let i = 1; i < SIZE_BYTES; i++) value = value * 256 + bytes[header + SIZE + i]!;
  return Number.isSafeInteger(value) ? value : -1;
}

export const viewOf = (bytes: Buffer): DataView => new DataView(bytes.buffer, bytes.byteOffset, bytes.length);

/** Adds four bytes at a time, as two sums of 16 bits, which a block of 512 cannot overflow. */
function sumBytes(view: DataView, from: number, lengthBytes: number, flipBits: number): number {
  let sums = 0;
  for (let at = from; at < from + lengthBytes; at += 4) {
    const word = view.getInt32(at, true) ^ flipBits;
    sums = (sums + (word & 0x00ff00ff) + ((word >> 8) & 0x00ff00ff)) | 0;
  }
  return (sums & 0xffff) + (sums >>> 16);
}

function sumFields(view: DataView, header: number, flipBits: number): number {
  return sumBytes(view, header, BLOCK_BYTES, flipBits) - sumBytes(view, header + CHECKSUM, CHECKSUM_BYTES, flipBits);
}

export function isHeader(bytes: Buffer, view: DataView, at: number): boolean {
  const stated = readOctal(bytes, at + CHECKSUM, CHECKSUM_BYTES) - CHECKSUM_BYTES * SPACE;
  if (stated <= 0 || readSize(bytes, at) < 0) return false;
  // Old Sun and HP-UX archivers summed signed bytes.
  const signBias = 0x80 * (BLOCK_BYTES - CHECKSUM_BYTES);
  return stated === sumFields(view, at, 0) || stated === sumFields(view, at, 0x80808080 | 0) - signBias;
}
