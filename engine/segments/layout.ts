import { loops } from '../native/index.js';
import { Scratch } from '../workers/scratch.js';
import { compress, decompress } from '../workers/zstd.js';
import { encodeVarints, VarintReader } from './varint.js';

/** Headers differ from each other in a few digits, and stronger levels find no more in them. */
const COMPRESSION = { compressionLevel: 1 };
const joined = new Scratch();

/** The source of a piece that comes from the metadata lane. */
export const METADATA = -1;

/** Pairs, in stream order: a length, then METADATA or the piece's offset in the payload. */
export type Pieces = Int32Array;

/** How a segment's bytes are put together from its two lanes. It says nothing of the format that was split. */
export interface Layout {
  pieces: Pieces;
  /** Where the metadata starts once the encoded layout is decompressed. Bulky as it is, it is fetched when needed. */
  metadataStart: number;
}

export function encodeLayout(pieces: Pieces, metadata: Uint8Array): Uint8Array {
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
  return compress(content, COMPRESSION).slice();
}

export function decodeLayout(encoded: Uint8Array, segmentBytes: number): Layout {
  if (encoded.length === 0) return { pieces: Int32Array.of(segmentBytes, 0), metadataStart: 0 };
  const content = decompress(encoded);
  const reader = new VarintReader(content);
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
  return { pieces, metadataStart: content.length - reader.rest().length };
}

/** Makes `moves`, as `loops.scatter` would, out of the decompressed layout. */
export function extractMetadata(encoded: Uint8Array, moves: Uint32Array, target: Uint8Array): void {
  loops.scatter(decompress(encoded), target, moves);
}

export const decompressLayout = (encoded: Uint8Array): Uint8Array => decompress(encoded).slice();

const zigzag = (value: number): number => (value < 0 ? -2 * value - 1 : 2 * value);
const unzigzag = (code: number): number => (code % 2 === 1 ? -(code + 1) / 2 : code / 2);
