import type { Socket } from 'node:net';
import { type Frame, FrameSocket } from '../../common/net/index.js';
import { KiB, MiB } from '../../common/units.js';
import { loops } from '../../engine/index.js';
import { FIELD, HEADER_BYTES, NO_TAG, ProtocolError, REJECT_REASON, RESPONSE, Verdict } from './pdu.js';

/** The longest data segment either way, until a side declares another. */
export const DEFAULT_SEGMENT_BYTES = 8 * KiB;
export const MAX_SEGMENT_BYTES = MiB;
/** How many commands the initiator may send ahead. It never narrows, so one busy drive cannot shut out the others. */
export const COMMAND_WINDOW = 128;

const DIGEST_BYTES = 4;
const MAX_FRAME_BYTES = HEADER_BYTES + 255 * 4 + MAX_SEGMENT_BYTES + 2 * DIGEST_BYTES;
/** Only the one running command of each LUN holds a frame, so these are a backstop. */
const LIMITS = { maxHeldFrames: 256, maxHeldBytes: 256 * MiB, maxUnsentBytes: 32 * MiB };
const PADDING = [0, 3, 2, 1].map((lengthBytes) => Buffer.alloc(lengthBytes));

/** A PDU received. Its buffers are valid until `release`. */
export interface Incoming extends Pick<Frame, 'release'> {
  header: Buffer;
  data: Buffer;
}

export interface Outgoing {
  header: Buffer;
  data?: Buffer;
  /** A PDU has the next status number, unless it only shows that number, or has no field for it. */
  statSn?: 'shown' | 'absent';
}

const padded = (lengthBytes: number): number => lengthBytes + PADDING[lengthBytes % 4]!.length;

function digestOf(...parts: Buffer[]): Buffer {
  const digest = Buffer.allocUnsafe(DIGEST_BYTES);
  digest.writeUInt32LE(parts.reduce((crc, part) => loops.crc32c(part, crc), 0));
  return digest;
}

/** PDUs over one TCP connection: framing, padding, digests and the sequence numbers of replies. */
export class Channel {
  readonly socket: FrameSocket;
  headerDigest = false;
  dataDigest = false;
  maxReceiveBytes = DEFAULT_SEGMENT_BYTES;
  /** The number of the next status. */
  statSn = 0;
  expCmdSn = 0;

  constructor(accepted: Socket, onPdu: (pdu: Incoming) => void) {
    const frameBytes = (buffer: Buffer, offset: number): number => this.#measure(buffer.subarray(offset));
    const framing = { headerBytes: HEADER_BYTES, maxFrameBytes: MAX_FRAME_BYTES, frameBytes };
    this.socket = new FrameSocket(accepted, { ...framing, ...LIMITS }, (frame) => onPdu(this.#decode(frame)));
  }

  /** Sends them all in one write. */
  send(pdus: Outgoing[], onSent?: () => void): void {
    const parts: Buffer[] = [];
    for (const { header, data, statSn } of pdus) {
      FIELD.dataBytes.write(header, data?.length ?? 0);
      if (statSn !== 'absent') FIELD.statSn.write(header, this.statSn);
      if (statSn === undefined) this.statSn = (this.statSn + 1) >>> 0;
      FIELD.expCmdSn.write(header, this.expCmdSn);
      FIELD.maxCmdSn.write(header, (this.expCmdSn + COMMAND_WINDOW - 1) >>> 0);
      parts.push(header);
      if (this.headerDigest) parts.push(digestOf(header));
      if (!data?.length) continue;
      const segment = data.length % 4 === 0 ? [data] : [data, PADDING[data.length % 4]!];
      parts.push(...segment);
      if (this.dataDigest) parts.push(digestOf(...segment));
    }
    this.socket.send(parts.length === 1 ? parts[0]! : parts, onSent);
  }

  reject(header: Buffer, reason: number): void {
    const reply = Verdict.write({ opcode: RESPONSE.reject, final: true, code: reason, taskTag: NO_TAG });
    this.send([{ header: reply, data: Buffer.from(header.subarray(0, HEADER_BYTES)) }]);
  }

  #dataOffset(header: Buffer): number {
    return HEADER_BYTES + 4 * FIELD.extraHeaderWords.read(header) + (this.headerDigest ? DIGEST_BYTES : 0);
  }

  #measure(header: Buffer): number {
    const dataBytes = FIELD.dataBytes.read(header);
    if (dataBytes > this.maxReceiveBytes) {
      throw new ProtocolError(`a PDU carries ${dataBytes} bytes, and the limit is ${this.maxReceiveBytes}`);
    }
    return this.#dataOffset(header) + padded(dataBytes) + (this.dataDigest && dataBytes > 0 ? DIGEST_BYTES : 0);
  }

  // At error recovery level 0, a bad digest is recovered from by logging in again.
  #decode({ bytes, release }: Frame): Incoming {
    const dataOffset = this.#dataOffset(bytes);
    const dataBytes = FIELD.dataBytes.read(bytes);
    const endsWithDigest = (part: Buffer): boolean =>
      digestOf(part.subarray(0, -DIGEST_BYTES)).equals(part.subarray(-DIGEST_BYTES));
    if (this.headerDigest && !endsWithDigest(bytes.subarray(0, dataOffset))) {
      throw new ProtocolError('a header digest is wrong');
    }
    if (this.dataDigest && dataBytes > 0 && !endsWithDigest(bytes.subarray(dataOffset))) {
      this.reject(bytes, REJECT_REASON.dataDigest);
      throw new ProtocolError('a data digest is wrong');
    }
    return { header: bytes, data: bytes.subarray(dataOffset, dataOffset + dataBytes), release };
  }
}
