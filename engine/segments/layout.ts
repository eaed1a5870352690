import { Scratch } from '../workers/scratch.js';
import { compress, decompress } from '../workers/zstd.js';
import { encodeVarints, VarintReader } from './varint.js';

/** Headers differ from each other in a few digits, and stronger levels find no more in them. */
const LAYOUT_LEVEL = 1;
const joined = new Scratch();

/** The source of a piece that comes from the metadata lane. */
export const METADATA = -1;

/** How a segment's bytes are put together from its two lanes. It says nothing of the format that was split. */
export interface Layout {
  /** Pairs, in stream order: a length, then METADATA or the piece's offset in the payload. */
  pieces: Int32Array;
  metadata: Uint8Array;
}

export function encodeLayout({ pieces, metadata }: Layout): Uint8Array {
  if (pieces.length === 2 && metadata.length === 0) return new Uint8Array(0);
  const fields = [pieces.length / 2];
  let expected = 0;
  for (let index = 0; index < pieces.length; index += 2) {
    const length = pieces[index]!;
    const source = pieces[index + 1]!;
    fields.push(length, source === METADATA ? 0 : 1 + zigzag(source - expected));
    if (source !== METADATA) expected = source + length;
  }
  const head = encodeVarints(fields);
  const content = joined.take(head.length + metadata.length);
  content.set(head);
  content.set(metadata, head.length);
  return compress(content, LAYOUT_LEVEL).slice();
}

export function decodeLayout(encoded: Uint8Array, segmentBytes: number): Layout {
  if (encoded.length === 0) return { pieces: Int32Array.of(segmentBytes, 0), metadata: new Uint8Array(0) };
  const reader = new VarintReader(decompress(encoded));
  const pieces = new Int32Array(reader.next() * 2);
  let expected = 0;
  for (let index = 0; index < pieces.length; index += 2) {
    const length = reader.next();
    const code = reader.next();
    const source = code === 0 ? METADATA : expected + unzigzag(code - 1);
    if (source !== METADATA) expected = source + length;
    pieces[index] = length;
    pieces[index + 1] = source;
  }
  return { pieces, metadata: reader.rest().slice() };
}

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);
const unzigzag = (code: number): number => (code % 2 === 1 ? -(code + 1) / 2 : code / 2);
