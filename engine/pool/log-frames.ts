import { MiB } from '../../common/units.js';
import { loops } from '../native/index.js';
import { LOGS } from './home.js';

export const MAX_RECORD_BYTES = 128 * MiB;
export const FRAME_HEADER_BYTES = 32;
export const FRAME_MAGIC = Buffer.from('LOGF');

const VERSION = 1;
const KINDS = ['record', 'start', 'end'] as const;
const AT = { version: 4, kind: 5, length: 8, payloadChecksum: 12, durable: 16, checksum: 28 } as const;

export const logPath = (name: string): string => `${LOGS}/${name}`;

export interface FrameHeader {
  /** A log opens with a `start` frame, and one that was closed cleanly has an `end`. Neither has a payload. */
  kind: (typeof KINDS)[number];
  lengthBytes: number;
  payloadChecksum: number;
  /** How much of the log was durable when this frame was written. */
  durableBytes: number;
}

/**
 * Frames of one log. A header's checksum covers the pool, the log and the position, so a frame cannot be mistaken
 * for another: not even inside a record that holds a backup of a log.
 */
export class Framing {
  readonly #salt: number;

  constructor(poolId: string, name: string) {
    this.#salt = loops.crc32c(Buffer.from(`${poolId}/${name}`));
  }

  header(kind: FrameHeader['kind'], payload: Uint8Array, position: number, durableBytes: number): Buffer {
    const header = Buffer.alloc(FRAME_HEADER_BYTES);
    header.set(FRAME_MAGIC);
    header.set([VERSION, KINDS.indexOf(kind)], AT.version);
    header.writeUInt32LE(payload.length, AT.length);
    header.writeUInt32LE(loops.crc32c(payload), AT.payloadChecksum);
    header.writeBigUInt64LE(BigInt(durableBytes), AT.durable);
    header.writeUInt32LE(this.#checksum(header, position), AT.checksum);
    return header;
  }

  /** Undefined unless `bytes` start with a sound header for that position. */
  parse(bytes: Buffer, position: number): FrameHeader | undefined {
    if (bytes.length < FRAME_HEADER_BYTES || bytes[AT.version] !== VERSION) return undefined;
    if (bytes.readUInt32LE(AT.checksum) !== this.#checksum(bytes, position)) return undefined;
    const kind = KINDS[bytes[AT.kind]!];
    const lengthBytes = bytes.readUInt32LE(AT.length);
    if (!kind || lengthBytes > MAX_RECORD_BYTES) return undefined;
    const durableBytes = Number(bytes.readBigUInt64LE(AT.durable));
    return { kind, lengthBytes, payloadChecksum: bytes.readUInt32LE(AT.payloadChecksum), durableBytes };
  }

  #checksum(header: Buffer, position: number): number {
    const place = Buffer.alloc(8);
    place.writeBigUInt64LE(BigInt(position));
    return loops.crc32c(header.subarray(0, AT.checksum), loops.crc32c(place, this.#salt));
  }
}
