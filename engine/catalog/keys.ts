import type { Key, KeyPart } from './catalog.js';

const BYTES_TAG = 0x01;
const STRING_TAG = 0x02;
/** Plus the number's length in bytes, so that longer numbers sort later. */
const NUMBER_TAG = 0x10;
const TERMINATOR = 0x00;
/** Follows a zero that is content. No tag is as high, so a shorter string still sorts first. */
const ESCAPE = 0xff;

/** Encodes a key so that bytewise order is key order. */
export function encodeKey(key: Key): Buffer {
  const encoded: number[] = [];
  for (const part of key) {
    if (typeof part === 'number') appendNumber(encoded, part);
    else if (typeof part === 'string') appendBytes(encoded, STRING_TAG, Buffer.from(part));
    else appendBytes(encoded, BYTES_TAG, part);
  }
  return Buffer.from(encoded);
}

/** The first byte string after every key that starts with these parts. */
export function encodeKeyLimit(prefix: Key): Buffer {
  return Buffer.concat([encodeKey(prefix), Uint8Array.of(ESCAPE)]);
}

export function decodeKey(encoded: Uint8Array): KeyPart[] {
  const key: KeyPart[] = [];
  let at = 0;
  while (at < encoded.length) {
    const tag = encoded[at++]!;
    if (tag >= NUMBER_TAG) {
      const digits = encoded.subarray(at, at + tag - NUMBER_TAG);
      key.push(digits.reduce((value, digit) => value * 256 + digit, 0));
      at += digits.length;
      continue;
    }
    const content: number[] = [];
    while (at < encoded.length && (encoded[at] !== TERMINATOR || encoded[at + 1] === ESCAPE)) {
      content.push(encoded[at]!);
      at += encoded[at] === TERMINATOR ? 2 : 1;
    }
    at++;
    key.push(tag === STRING_TAG ? Buffer.from(content).toString() : Buffer.from(content));
  }
  return key;
}

function appendNumber(encoded: number[], value: number): void {
  if (!Number.isSafeInteger(value) || value < 0) throw new RangeError(`${value} cannot be part of a catalog key`);
  const digits: number[] = [];
  for (let rest = value; rest > 0; rest = Math.floor(rest / 256)) digits.unshift(rest % 256);
  encoded.push(NUMBER_TAG + digits.length, ...digits);
}

function appendBytes(encoded: number[], tag: number, bytes: Uint8Array): void {
  encoded.push(tag);
  for (const byte of bytes) {
    encoded.push(byte);
    if (byte === TERMINATOR) encoded.push(ESCAPE);
  }
  encoded.push(TERMINATOR);
}
