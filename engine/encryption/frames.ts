// Sealed bytes are a header and then frames, each encrypted and authenticated alone, so any range can be read.
import { createCipheriv, createDecipheriv, randomFillSync } from 'node:crypto';
import { KiB } from '../../common/units.js';
import { loops } from '../native/index.js';

export const SEAL_VERSION = 1;
export const HEADER_BYTES = 5;
export const FRAME_BYTES = 64 * KiB;
export const NONCE_BYTES = 12;
const TAG_BYTES = 16;
const OVERHEAD_BYTES = NONCE_BYTES + TAG_BYTES;
const ALGORITHM = 'aes-256-gcm';

/** Even nothing has a frame, so that it is authenticated too. */
export const frameCountOf = (lengthBytes: number): number => Math.max(1, Math.ceil(lengthBytes / FRAME_BYTES));

/** Where a frame starts in the sealed bytes of a content this long, or where they end. */
export function frameOffset(index: number, lengthBytes: number): number {
  return HEADER_BYTES + index * OVERHEAD_BYTES + Math.min(index * FRAME_BYTES, lengthBytes);
}

export const sealedLengthOf = (lengthBytes: number): number => frameOffset(frameCountOf(lengthBytes), lengthBytes);

export function encodeHeader(lengthBytes: number): Buffer {
  const header = Buffer.alloc(HEADER_BYTES, SEAL_VERSION);
  header.writeUInt32LE(lengthBytes, 1);
  return header;
}

/** The content's length. It is to be trusted only once a frame has been opened with it. */
export const decodeHeader = (header: Buffer): number => header.readUInt32LE(1);

/** Ties a frame to its position and to the whole length, so that none can be moved or cut off. */
function associatedData(index: number, lengthBytes: number): Buffer {
  const data = Buffer.concat([encodeHeader(lengthBytes)], HEADER_BYTES + 4);
  data.writeUInt32LE(index, HEADER_BYTES);
  return data;
}

/**
 * Encrypts, in place, frames whose content is already where it belongs. Nonces are random, and each place has its own
 * key, so there is no counter that a crash or a recovery could set back.
 */
export function sealFrames(key: Uint8Array, sealed: Uint8Array, lengthBytes: number): void {
  const count = frameCountOf(lengthBytes);
  const nonces = randomFillSync(Buffer.allocUnsafe(count * NONCE_BYTES));
  for (let index = 0; index < count; index++) {
    const frame = sealed.subarray(frameOffset(index, lengthBytes), frameOffset(index + 1, lengthBytes));
    const nonce = nonces.subarray(index * NONCE_BYTES, (index + 1) * NONCE_BYTES);
    const cipher = createCipheriv(ALGORITHM, key, nonce).setAAD(associatedData(index, lengthBytes));
    loops.copy(cipher.update(frame.subarray(NONCE_BYTES, -TAG_BYTES)), frame, NONCE_BYTES);
    cipher.final();
    frame.set(nonce);
    frame.set(cipher.getAuthTag(), frame.length - TAG_BYTES);
  }
}

/** Decrypts whole frames, leaving their contents joined at the start of `frames`. False if one is not authentic. */
export function openFrames(key: Uint8Array, frames: Uint8Array, firstIndex: number, lengthBytes: number): boolean {
  for (let count = 0, at = 0; at < frames.length; count++, at += FRAME_BYTES + OVERHEAD_BYTES) {
    const frame = frames.subarray(at, at + FRAME_BYTES + OVERHEAD_BYTES);
    const decipher = createDecipheriv(ALGORITHM, key, frame.subarray(0, NONCE_BYTES), { authTagLength: TAG_BYTES });
    decipher.setAAD(associatedData(firstIndex + count, lengthBytes)).setAuthTag(frame.subarray(-TAG_BYTES));
    const content = decipher.update(frame.subarray(NONCE_BYTES, -TAG_BYTES));
    try {
      decipher.final();
    } catch {
      return false;
    }
    loops.copy(content, frames, count * FRAME_BYTES);
  }
  return true;
}
