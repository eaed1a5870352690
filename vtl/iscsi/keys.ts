// The key=value text of login and text PDUs: RFC 7143, 6.1.
import { KiB } from '../../common/units.js';
import { ProtocolError } from './pdu.js';

/** For all the PDUs of one request together. */
const MAX_TEXT_BYTES = 64 * KiB;
const PAIR = /^([\w.+@#-]{1,63})=(.*)$/s;

export type Keys = Map<string, string>;

export function encodeKeys(pairs: Iterable<[string, string]>): Buffer {
  return Buffer.from([...pairs].map(([key, value]) => `${key}=${value}\0`).join(''));
}

/** Gathers the text of a request, which may span several PDUs. */
export class KeyReader {
  #text = Buffer.alloc(0);

  add(data: Buffer): void {
    if (this.#text.length + data.length > MAX_TEXT_BYTES) {
      throw new ProtocolError(`a request's text is longer than ${MAX_TEXT_BYTES} bytes`);
    }
    this.#text = Buffer.concat([this.#text, data]);
  }

  /** Returns what has been gathered, and starts afresh. */
  finish(): Keys {
    const pairs = this.#text.toString().split('\0');
    this.#text = Buffer.alloc(0);
    const keys: Keys = new Map();
    for (const pair of pairs.filter((text) => text !== '')) {
      const [, key, value] = PAIR.exec(pair) ?? [];
      if (key === undefined || value === undefined)
        throw new ProtocolError('a request holds text that is not key=value');
      keys.set(key, value);
    }
    return keys;
  }
}

/** Decimal or hexadecimal; NaN for anything else. */
export function parseNumber(text: string): number {
  return /^(\d{1,15}|0x[\da-f]{1,12})$/i.test(text) ? Number(text) : Number.NaN;
}

/** Hexadecimal or Base64; empty for anything else. */
export function parseBinary(text: string): Buffer {
  const digits = text.slice(2);
  if (/^0x[\da-f]+$/i.test(text)) return Buffer.from(digits.length % 2 ? `0${digits}` : digits, 'hex');
  return /^0b[\w+/]+=*$/i.test(text) ? Buffer.from(digits, 'base64') : Buffer.alloc(0);
}
