import { FINGERPRINT_BYTES, maxChunkCount } from '../native/byte-loops.js';
import { loops } from '../native/index.js';
import { encodeLayout } from '../segments/layout.js';
import { digestFingerprints } from '../segments/recipe.js';
import { Scratch } from '../workers/scratch.js';
import { type Span, sortSpans } from './spans.js';

export interface Analysis {
  /** Each chunk's offset and length in the segment's buffer, in payload order. */
  chunks: Uint32Array;
  /** The zeros before each chunk, and lastly those after the last. */
  zeros: Uint32Array;
  fingerprints: Uint8Array;
  digest: Uint8Array;
  layout: Uint8Array;
}

const lane = new Scratch();

/** Chunks and fingerprints one segment, and compresses its metadata. It may rearrange `bytes`. */
export function analyseSegment(bytes: Uint8Array, spanFields: Float64Array): Analysis {
  const { spans, metadata, payload } = sortSpans(spanFields);
  const pieces = new Int32Array(2 * spans.length);
  const payloadBytes = placePayload(payload);
  for (let index = 0; index < spans.length; index++) {
    pieces[2 * index] = spans[index]!.lengthBytes;
    pieces[2 * index + 1] = spans[index]!.payloadOffset;
  }
  const layout = encodeLayout(pieces, gather(bytes, metadata));

  const ranges = makeContiguous(bytes, payload);
  const found = new Uint32Array(2 * maxChunkCount(payloadBytes, ranges.length / 2));
  const chunks = found.slice(0, 2 * loops.chunk(bytes, ranges, found));
  const fingerprints = new Uint8Array((chunks.length / 2) * FINGERPRINT_BYTES);
  loops.sha256(bytes, chunks, fingerprints);
  const digest = new Uint8Array(digestFingerprints([fingerprints]));
  return { chunks, zeros: findZeros(ranges, chunks), fingerprints, digest, layout };
}

function placePayload(payload: Span[]): number {
  let total = 0;
  for (const span of payload) {
    span.payloadOffset = total;
    total += span.lengthBytes;
  }
  return total;
}

function gather(bytes: Uint8Array, spans: Span[]): Uint8Array {
  const moves = new Uint32Array(3 * spans.length);
  let total = 0;
  for (let index = 0; index < spans.length; index++) {
    const { offset, lengthBytes } = spans[index]!;
    moves[3 * index] = offset;
    moves[3 * index + 1] = total;
    moves[3 * index + 2] = lengthBytes;
    total += lengthBytes;
  }
  const gathered = lane.take(total);
  loops.scatter(bytes, gathered, moves);
  return gathered;
}

/** The range of `bytes` that each strand takes. Only if some are in several pieces does anything have to move. */
function makeContiguous(bytes: Uint8Array, payload: Span[]): Uint32Array {
  const scattered = payload.some(({ offset, strandStart }) => offset !== strandStart);
  if (scattered) loops.copy(gather(bytes, payload), bytes, 0);
  const ranges: number[] = [];
  for (const { offset, lengthBytes, strandStart, payloadOffset } of payload) {
    if (offset === strandStart) ranges.push(scattered ? payloadOffset : offset, lengthBytes);
    else ranges[ranges.length - 1]! += lengthBytes;
  }
  return new Uint32Array(ranges);
}

/** What the chunker left out of the ranges is zeros. */
function findZeros(ranges: Uint32Array, chunks: Uint32Array): Uint32Array {
  const zeros = new Uint32Array(chunks.length / 2 + 1);
  let chunk = 0;
  for (let at = 0; at < ranges.length; at += 2) {
    let position = ranges[at]!;
    const end = position + ranges[at + 1]!;
    for (; 2 * chunk < chunks.length && chunks[2 * chunk]! >= position && chunks[2 * chunk]! < end; chunk++) {
      zeros[chunk]! += chunks[2 * chunk]! - position;
      position = chunks[2 * chunk]! + chunks[2 * chunk + 1]!;
    }
    zeros[chunk]! += end - position;
  }
  return zeros;
}
