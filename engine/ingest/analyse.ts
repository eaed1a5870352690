import { FINGERPRINT_BYTES, maxChunkCount } from '../native/byte-loops.js';
import { loops } from '../native/index.js';
import { encodeLayout, METADATA } from '../segments/layout.js';
import { digestFingerprints } from '../segments/recipe.js';
import { Scratch } from '../workers/scratch.js';
import { NO_JOB, SPAN } from './spans.js';

export interface Analysis {
  /** Each chunk's offset and length in the segment's buffer, in payload order. */
  chunks: Uint32Array;
  /** The zeros before each chunk, and lastly those after the last. */
  zeros: Uint32Array;
  fingerprints: Uint8Array;
  digest: Uint8Array;
  layout: Uint8Array;
}

interface Span {
  offset: number;
  lengthBytes: number;
  /** Its place among all the segment's spans. */
  index: number;
}

const lane = new Scratch();

/** Chunks and fingerprints one segment, and compresses its metadata. It may rearrange `bytes`. */
export function analyseSegment(bytes: Uint8Array, spanFields: Float64Array): Analysis {
  const { metadata, strands, spanCount } = groupSpans(spanFields);
  const pieces = new Int32Array(2 * spanCount);
  for (const { index, lengthBytes } of metadata) pieces.set([lengthBytes, METADATA], 2 * index);
  let payloadOffset = 0;
  for (const { index, lengthBytes } of strands.flat()) {
    pieces.set([lengthBytes, payloadOffset], 2 * index);
    payloadOffset += lengthBytes;
  }
  const layout = encodeLayout({ pieces, metadata: gather(bytes, metadata) });

  const ranges = makeContiguous(bytes, strands);
  const found = new Uint32Array(2 * maxChunkCount(payloadOffset, strands.length));
  const chunks = found.slice(0, 2 * loops.chunk(bytes, ranges, found));
  const fingerprints = new Uint8Array((chunks.length / 2) * FINGERPRINT_BYTES);
  loops.sha256(bytes, chunks, fingerprints);
  const digest = new Uint8Array(digestFingerprints([fingerprints]));
  return { chunks, zeros: findZeros(ranges, chunks), fingerprints, digest, layout };
}

/** Strands come out in payload order: job by job, and within a job as they first appear. */
function groupSpans(fields: Float64Array): { metadata: Span[]; strands: Span[][]; spanCount: number } {
  const metadata: Span[] = [];
  const jobs = new Map<number, Map<number, Span[]>>();
  let offset = 0;
  let index = 0;
  for (let at = 0; at < fields.length; at += SPAN.fields) {
    const [lengthBytes, strand, job] = [fields[at + SPAN.length]!, fields[at + SPAN.strand]!, fields[at + SPAN.job]!];
    if (lengthBytes === 0) continue;
    const spans =
      job === NO_JOB
        ? metadata
        : obtain(
            obtain(jobs, job, () => new Map()),
            strand,
            (): Span[] => [],
          );
    spans.push({ offset, lengthBytes, index: index++ });
    offset += lengthBytes;
  }
  return { metadata, strands: [...jobs.values()].flatMap((strands) => [...strands.values()]), spanCount: index };
}

function obtain<V>(map: Map<number, V>, key: number, make: () => V): V {
  if (!map.has(key)) map.set(key, make());
  return map.get(key)!;
}

function gather(bytes: Uint8Array, spans: Span[]): Uint8Array {
  const moves = new Uint32Array(3 * spans.length);
  let total = 0;
  for (const [index, { offset, lengthBytes }] of spans.entries()) {
    moves.set([offset, total, lengthBytes], 3 * index);
    total += lengthBytes;
  }
  const gathered = lane.take(total);
  loops.scatter(bytes, gathered, moves);
  return gathered;
}

/** The range of `bytes` that each strand takes. Only if some are in several pieces does anything have to move. */
function makeContiguous(bytes: Uint8Array, strands: Span[][]): Uint32Array {
  const scattered = strands.some((spans) => spans.length > 1);
  if (scattered) loops.copy(gather(bytes, strands.flat()), bytes, 0);
  const ranges = new Uint32Array(2 * strands.length);
  let packedOffset = 0;
  for (const [index, spans] of strands.entries()) {
    const lengthBytes = spans.reduce((total, span) => total + span.lengthBytes, 0);
    ranges.set([scattered ? packedOffset : spans[0]!.offset, lengthBytes], 2 * index);
    packedOffset += lengthBytes;
  }
  return ranges;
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
