import { KiB, MiB } from '../../common/units.js';
import { loops } from '../native/index.js';
import { type Parts, roundUp } from './parts.js';
import type { Protection } from './pool.js';

/** What one checksum covers. The cells at one offset of all a container's shards are a row. */
export const CELL_BYTES = 32 * KiB;
export const MAX_CONTAINER_BYTES = 256 * MiB;

const MAGIC = 0x44524853; // "SHRD"
const VERSION = 1;
const PROTECTIONS: Protection[] = ['standard', 'highest', 'none'];
const AT = { magic: 0, checksum: 4, shard: 8, version: 9, dataShards: 10, parityShards: 11, protection: 12 } as const;
const REVISION_AT = 13;
const REVISION_BYTES = 3;
const ID_AT = 16;
const LENGTH_AT = 24;
const CELLS_AT = 28;

export interface Contents {
  id: number;
  lengthBytes: number;
  protection: Protection;
  /** Above zero once the container has been put back. Its bytes may then differ, as when they are encrypted anew. */
  revision: number;
}

export interface Geometry {
  dataShards: number;
  parityShards: number;
}

/** The checksum of each cell of `parts`, which start at a cell's edge. */
export function cellChecksums(parts: Parts): number[] {
  const checksums: number[] = [];
  let roomBytes = 0;
  for (const part of parts) {
    for (let at = 0; at < part.length; ) {
      const begun = roomBytes > 0 ? checksums.pop() : 0;
      roomBytes ||= CELL_BYTES;
      const piece = part.subarray(at, at + roomBytes);
      checksums.push(loops.crc32c(piece, begun));
      at += piece.length;
      roomBytes -= piece.length;
    }
  }
  return checksums;
}

export const numbersBelow = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/**
 * How one container is cut into shards, with the checksum of every cell of every shard. Each shard's file starts
 * with all of this, so one good header is enough to check the others' cells.
 */
export class Layout implements Contents, Geometry {
  readonly id: number;
  readonly lengthBytes: number;
  readonly protection: Protection;
  readonly revision: number;
  readonly dataShards: number;
  readonly parityShards: number;
  readonly shardCount: number;
  readonly shardBytes: number;
  readonly rowCount: number;
  readonly headerBytes: number;
  #header: Buffer | undefined;

  constructor({ id, lengthBytes, protection, revision }: Contents, geometry: Geometry) {
    this.id = id;
    this.lengthBytes = lengthBytes;
    this.protection = protection;
    this.revision = revision;
    this.dataShards = geometry.dataShards;
    this.parityShards = geometry.parityShards;
    this.shardCount = this.dataShards + this.parityShards;
    this.shardBytes = Math.ceil(lengthBytes / this.dataShards);
    this.rowCount = Math.ceil(this.shardBytes / CELL_BYTES);
    this.headerBytes = CELLS_AT + 4 * this.rowCount * this.shardCount;
  }

  /** Reads a shard's header, given the start of its file. Undefined unless it is a sound header of container `id`. */
  static async parse(
    id: number,
    readStart: (bytes: number) => Promise<Buffer>,
  ): Promise<{ layout: Layout; shard: number } | undefined> {
    const start = await readStart(4 * KiB);
    if (start.length < CELLS_AT || start.readUInt32LE(AT.magic) !== MAGIC || start[AT.version] !== VERSION) return;
    const geometry = { dataShards: start[AT.dataShards]!, parityShards: start[AT.parityShards]! };
    const lengthBytes = start.readUInt32LE(LENGTH_AT);
    if (start.readBigUInt64LE(ID_AT) !== BigInt(id) || !geometry.dataShards || lengthBytes > MAX_CONTAINER_BYTES)
      return;
    const [protection, revision] = [PROTECTIONS[start[AT.protection]!]!, start.readUIntLE(REVISION_AT, REVISION_BYTES)];
    const layout = new Layout({ id, lengthBytes, protection, revision }, geometry);
    const whole = start.length < layout.headerBytes ? await readStart(layout.headerBytes) : start;
    layout.#header = Buffer.from(whole.subarray(0, layout.headerBytes));
    const sound = loops.crc32c(layout.#header.subarray(AT.shard)) === start.readUInt32LE(AT.checksum);
    return sound ? { layout, shard: start[AT.shard]! } : undefined;
  }

  headerOf(shard: number): Buffer {
    const header = Buffer.from(this.#bytes);
    header[AT.shard] = shard;
    header.writeUInt32LE(loops.crc32c(header.subarray(AT.shard)), AT.checksum);
    return header;
  }

  equals(other: Layout): boolean {
    return this.#bytes.subarray(AT.version).equals(other.#bytes.subarray(AT.version));
  }

  checksum(shard: number, row: number): number {
    return this.#bytes.readUInt32LE(this.#cellAt(shard, row));
  }

  setChecksums(shard: number, firstRow: number, checksums: number[]): void {
    let at = this.#cellAt(shard, firstRow);
    for (const checksum of checksums) at = this.#bytes.writeUInt32LE(checksum, at);
  }

  /** Where that row starts in each shard. The row after the last starts at the shard's end. */
  rowOffset(row: number): number {
    return Math.min(row * CELL_BYTES, this.shardBytes);
  }

  fileBytes(stripeBytes: number): number {
    return roundUp(this.headerBytes + this.shardBytes, stripeBytes);
  }

  /** What all its files take. */
  storedBytes(stripeBytes: number): number {
    return this.shardCount * this.fileBytes(stripeBytes);
  }

  #cellAt(shard: number, row: number): number {
    return CELLS_AT + 4 * (shard * this.rowCount + row);
  }

  get #bytes(): Buffer {
    if (!this.#header) {
      this.#header = Buffer.alloc(this.headerBytes);
      this.#header.writeUInt32LE(MAGIC, AT.magic);
      this.#header.set([VERSION, this.dataShards, this.parityShards, PROTECTIONS.indexOf(this.protection)], AT.version);
      this.#header.writeUIntLE(this.revision % 256 ** REVISION_BYTES, REVISION_AT, REVISION_BYTES);
      this.#header.writeBigUInt64LE(BigInt(this.id), ID_AT);
      this.#header.writeUInt32LE(this.lengthBytes, LENGTH_AT);
    }
    return this.#header;
  }
}
