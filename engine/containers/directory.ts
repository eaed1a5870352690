import { CapstanError } from '../../common/errors.js';
import { checkVersion } from '../../common/format-version.js';
import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import { loops } from '../native/index.js';

export const MAX_CONTAINER_CHUNKS = 16_384;

const MAGIC = 'CAPSCONT';
const CONTAINER_VERSION = 1;
/** A `copy` and a `patch` hold chunks of another container: see copies.ts. */
const KINDS = ['data', 'recipes', 'copy', 'patch'] as const;
const HEADER = { checksum: 8, version: 12, kind: 14, id: 16, regionCount: 20, chunkCount: 24, end: 28 };
const REGION = { storedBytes: 0, chunkCount: 4, codec: 6, end: 8 };
const CODEC = { raw: 0, zstd: 1 };
const LENGTH_BYTES = 4;

export type ContainerKind = (typeof KINDS)[number];

/** Consecutive chunks, as they are stored. */
export interface RegionContent {
  bytes: Uint8Array;
  compressed: boolean;
  chunkCount: number;
}

export interface ContainerContent {
  id: number;
  kind: ContainerKind;
  regions: RegionContent[];
  /** One length and one fingerprint for each slot. */
  lengths: number[];
  fingerprints: Uint8Array;
  /** Whether it has been compressed as hard as it ever will be. */
  deep?: boolean;
}

export interface Region {
  /** Where it starts in the container. */
  offset: number;
  storedBytes: number;
  compressed: boolean;
  firstSlot: number;
  endSlot: number;
}

/** The head of a container: which chunks it holds, and where. */
export class Directory {
  /** Like `starts`, for the regions. */
  readonly regionStarts: Uint32Array;

  constructor(
    readonly id: number,
    readonly regions: Region[],
    /** Where each slot starts in the container's uncompressed content, and lastly where that ends. */
    readonly starts: Uint32Array,
    readonly fingerprints: Uint8Array,
  ) {
    this.regionStarts = new Uint32Array([0, ...regions.map(({ endSlot }) => starts[endSlot]!)]);
  }

  get chunkCount(): number {
    return this.starts.length - 1;
  }

  lengthOf(firstSlot: number, endSlot = firstSlot + 1): number {
    return this.starts[endSlot]! - this.starts[firstSlot]!;
  }

  fingerprintsOf(firstSlot: number, endSlot = firstSlot + 1): Uint8Array {
    return this.fingerprints.subarray(firstSlot * FINGERPRINT_BYTES, endSlot * FINGERPRINT_BYTES);
  }
}

export function encodeDirectory({ id, kind, regions, lengths, fingerprints }: ContainerContent): Buffer {
  const lengthsAt = HEADER.end + regions.length * REGION.end;
  const fingerprintsAt = lengthsAt + lengths.length * LENGTH_BYTES;
  const bytes = Buffer.alloc(fingerprintsAt + fingerprints.length);
  bytes.write(MAGIC, 'latin1');
  bytes.writeUInt16LE(CONTAINER_VERSION, HEADER.version);
  bytes.writeUInt16LE(KINDS.indexOf(kind), HEADER.kind);
  bytes.writeUInt32LE(id, HEADER.id);
  bytes.writeUInt32LE(regions.length, HEADER.regionCount);
  bytes.writeUInt32LE(lengths.length, HEADER.chunkCount);
  for (const [index, region] of regions.entries()) {
    const at = HEADER.end + index * REGION.end;
    bytes.writeUInt32LE(region.bytes.length, at + REGION.storedBytes);
    bytes.writeUInt16LE(region.chunkCount, at + REGION.chunkCount);
    bytes.writeUInt16LE(region.compressed ? CODEC.zstd : CODEC.raw, at + REGION.codec);
  }
  for (const [slot, length] of lengths.entries()) bytes.writeUInt32LE(length, lengthsAt + slot * LENGTH_BYTES);
  bytes.set(fingerprints, fingerprintsAt);
  bytes.writeUInt32LE(loops.crc32c(bytes.subarray(HEADER.version)), HEADER.checksum);
  return bytes;
}

export function decodeDirectory(id: number, bytes: Buffer): Directory {
  const intact =
    bytes.toString('latin1', 0, MAGIC.length) === MAGIC &&
    bytes.readUInt32LE(HEADER.checksum) === loops.crc32c(bytes.subarray(HEADER.version));
  if (intact) checkVersion(`container ${id}`, bytes.readUInt16LE(HEADER.version), CONTAINER_VERSION);
  if (!intact || bytes.readUInt32LE(HEADER.id) !== id) {
    throw new CapstanError('damaged', `the directory of container ${id} is damaged`);
  }

  const regions: Region[] = [];
  const lengthsAt = HEADER.end + bytes.readUInt32LE(HEADER.regionCount) * REGION.end;
  for (let at = HEADER.end, offset = bytes.length, firstSlot = 0; at < lengthsAt; at += REGION.end) {
    const storedBytes = bytes.readUInt32LE(at + REGION.storedBytes);
    const endSlot = firstSlot + bytes.readUInt16LE(at + REGION.chunkCount);
    const compressed = bytes.readUInt16LE(at + REGION.codec) === CODEC.zstd;
    regions.push({ offset, storedBytes, compressed, firstSlot, endSlot });
    offset += storedBytes;
    firstSlot = endSlot;
  }

  const chunkCount = bytes.readUInt32LE(HEADER.chunkCount);
  const starts = new Uint32Array(chunkCount + 1);
  for (let slot = 0; slot < chunkCount; slot++) {
    starts[slot + 1] = starts[slot]! + bytes.readUInt32LE(lengthsAt + slot * LENGTH_BYTES);
  }
  return new Directory(id, regions, starts, bytes.subarray(lengthsAt + chunkCount * LENGTH_BYTES));
}
