import { Decoder, Encoder } from '@msgpack/msgpack';
import { checkVersion } from '../../common/format-version.js';

/** Covers the records of the journal and its checkpoints, and the shape of every table. */
const CATALOG_VERSION = 1;

export const PUT = 0;
export const DELETE = 1;
export const DELETE_RANGE = 2;

/** Applying a change twice is harmless, which lets a checkpoint be taken while the catalog is in use. */
export type Change =
  | [kind: typeof PUT, key: Uint8Array, value: Uint8Array]
  | [kind: typeof DELETE, key: Uint8Array]
  | [kind: typeof DELETE_RANGE, from: Uint8Array, before: Uint8Array];

const encoder = new Encoder({ ignoreUndefined: true });
const decoder = new Decoder();

export const encodeValue = (value: unknown): Uint8Array => encoder.encode(value);
export const decodeValue = <V>(bytes: Uint8Array): V => decoder.decode(bytes) as V;

export function changeBytes([, key, value]: Change): number {
  return key.length + (value?.length ?? 0) + 8;
}

export function encodeRecord(changes: Change[]): Uint8Array {
  // An encoder keeps the largest buffer it has needed, so a record, which can be huge, gets its own.
  return Buffer.concat([Uint8Array.of(CATALOG_VERSION), new Encoder().encodeSharedRef(changes)]);
}

export function decodeRecord(record: Uint8Array): Change[] {
  checkVersion("the pool's journal", record[0]!, CATALOG_VERSION);
  return decodeValue(record.subarray(1));
}
