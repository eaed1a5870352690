// Volumes of Bacula and Bareos: blocks that each belong to one job's session, and hold records that may go on in that
// session's next block. See "Storage Media Output Format" in their developers' guides. Numbers are big-endian.
import { KiB } from '../../common/units.js';
import { hasText, type Probe, textProbes } from './format.js';

export const BLOCK = { options: 0, length: 4, id: 12, version: 15, sessionId: 16, sessionTime: 20 };
export const RECORD = { fileIndex: 0, stream: 4, length: 8 };
export const RECORD_HEADER_BYTES = 12;
const BB02 = '2'.charCodeAt(0);
const BB03 = '3'.charCodeAt(0);
export const BB02_HEADER_BYTES = 24;
const BB03_HEADER_BYTES = 32;
const BB03_ENCRYPTED_BLOCK = 0x4;
const MAX_BLOCK_BYTES = 20_000_000;
const MAX_LABEL_BYTES = 64 * KiB;
const LOWEST_LABEL_INDEX = -8;

const STREAM_TYPE_BITS = 0x7ff;
const STREAM_UNUSED_BITS = 0xf_f800;
const STREAM_HAS_OFFSETS = 1 << 26;
const OFFSET_BYTES = 8;
/** Sparse data: plain, gzip, and compressed otherwise. */
const SPARSE_TYPES = new Set([6, 7, 30]);
const METADATA_TYPES = new Set([
  ...[1, 5, 14, 15, 16], // attributes, and old ACLs
  ...[3, 10, 17, 18, 19, 40], // MD5, SHA-1, SHA-256, SHA-512, signed and XXH128 digests
  ...[22, 26], // a file's encrypted keys, and a plugin's name
]);
/** ACLs and extended attributes of every platform. */
const FIRST_ACL_TYPE = 1000;

export const BLOCK_PROBES: Probe[] = [
  ...textProbes(BLOCK.id, 'BB0'),
  [BLOCK.length, 0xfe, 0],
  [BLOCK.version, 0xfe, BB02],
];

export const headerBytesAt = (bytes: Buffer, at: number): number =>
  bytes[at + BLOCK.version] === BB03 ? BB03_HEADER_BYTES : BB02_HEADER_BYTES;

export const isEncrypted = (bytes: Buffer, at: number): boolean =>
  bytes[at + BLOCK.version] === BB03 && (bytes.readUInt32BE(at + BLOCK.options) & BB03_ENCRYPTED_BLOCK) !== 0;

export function isBlockHeader(bytes: Buffer, at: number): boolean {
  const version = bytes[at + BLOCK.version];
  if (!hasText(bytes, at + BLOCK.id, 'BB0') || (version !== BB02 && version !== BB03)) return false;
  const lengthBytes = bytes.readUInt32BE(at + BLOCK.length);
  return lengthBytes >= headerBytesAt(bytes, at) && lengthBytes <= MAX_BLOCK_BYTES;
}

export function isRecordHeader(bytes: Buffer, at: number): boolean {
  const fileIndex = bytes.readInt32BE(at + RECORD.fileIndex);
  const lengthBytes = bytes.readInt32BE(at + RECORD.length);
  if (lengthBytes < 0 || fileIndex < LOWEST_LABEL_INDEX) return false;
  if (fileIndex < 0) return lengthBytes <= MAX_LABEL_BYTES;
  const stream = Math.abs(bytes.readInt32BE(at + RECORD.stream));
  return stream !== 0 && (stream & STREAM_UNUSED_BITS) === 0;
}

export function isMetadataStream(stream: number): boolean {
  const type = stream & STREAM_TYPE_BITS;
  return type >= FIRST_ACL_TYPE || METADATA_TYPES.has(type);
}

/** The length of the file offset with which each record of this stream starts. */
export function offsetBytesOf(stream: number): number {
  return SPARSE_TYPES.has(stream & STREAM_TYPE_BITS) || stream & STREAM_HAS_OFFSETS ? OFFSET_BYTES : 0;
}
