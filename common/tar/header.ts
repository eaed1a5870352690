// POSIX.1-2017, pax, "ustar Interchange Format" and "pax Extended Header"; GNU tar's manual, "Basic Tar Format".
// Text is kept as latin1, one character a byte, because a tar does not say how its names are encoded.
export const BLOCK_BYTES = 512;

type Field = readonly [offset: number, lengthBytes: number];

const FIELDS = {
  name: [0, 100],
  mode: [100, 8],
  uid: [108, 8],
  gid: [116, 8],
  size: [124, 12],
  mtime: [136, 12],
  checksum: [148, 8],
  type: [156, 1],
  link: [157, 100],
  magic: [257, 6],
  prefix: [345, 155],
  gnuRealSize: [483, 12],
} as const;
const SPACE = 0x20;
const BASE_256 = 0x80;

export interface Header {
  name: string;
  link: string;
  type: string;
  mode: number;
  uid: number;
  gid: number;
  sizeBytes: number;
  modifiedAtMs: number;
}

export const padded = (sizeBytes: number): number => Math.ceil(sizeBytes / BLOCK_BYTES) * BLOCK_BYTES;

export function textField(block: Buffer, [offset, lengthBytes]: Field): string {
  const nul = block.indexOf(0, offset);
  return block.toString('latin1', offset, nul < 0 ? offset + lengthBytes : Math.min(nul, offset + lengthBytes));
}

/** Octal, or GNU's base 256. NaN if it is neither. */
export function numberField(block: Buffer, field: Field): number {
  const [offset, lengthBytes] = field;
  if (block[offset]! & BASE_256) {
    const value = BigInt(`0x${block.toString('hex', offset, offset + lengthBytes)}`);
    return Number(BigInt.asIntN(8 * lengthBytes - 1, value));
  }
  return Number(`0o0${textField(block, field).trim()}`);
}

export const gnuRealSize = (block: Buffer): number => numberField(block, FIELDS.gnuRealSize);

/** Undefined if the block is no header. */
export function parseHeader(block: Buffer): Header | undefined {
  if (block.length < BLOCK_BYTES || !hasValidChecksum(block)) return undefined;
  const prefix = textField(block, FIELDS.magic) === 'ustar' ? textField(block, FIELDS.prefix) : '';
  return {
    name: (prefix && `${prefix}/`) + textField(block, FIELDS.name),
    link: textField(block, FIELDS.link),
    type: textField(block, FIELDS.type),
    mode: numberField(block, FIELDS.mode) & 0o7777,
    uid: numberField(block, FIELDS.uid),
    gid: numberField(block, FIELDS.gid),
    sizeBytes: numberField(block, FIELDS.size),
    modifiedAtMs: numberField(block, FIELDS.mtime) * 1000,
  };
}

function hasValidChecksum(block: Buffer): boolean {
  const [from, lengthBytes] = FIELDS.checksum;
  let [sum, highBytes] = [0, 0];
  for (let at = 0; at < BLOCK_BYTES; at++) {
    const byte = at >= from && at < from + lengthBytes ? SPACE : block[at]!;
    sum += byte;
    highBytes += byte >> 7;
  }
  const stated = numberField(block, FIELDS.checksum);
  // Some old archivers summed signed bytes.
  return stated === sum || stated === sum - 256 * highBytes;
}

/** Each record is "LENGTH key=value\n". They stay a list, as GNU's oldest sparse format repeats its keys. */
export function parsePaxRecords(text: string): [key: string, value: string][] {
  const records: [string, string][] = [];
  const start = /(\d+) ([^=]+)=/y;
  for (let at = 0; at < text.length; ) {
    start.lastIndex = at;
    const [head, length, key] = start.exec(text) ?? [];
    if (!head || Number(length) <= head.length) break;
    records.push([key!, text.slice(at + head.length, at + Number(length) - 1)]);
    at += Number(length);
  }
  return records;
}
