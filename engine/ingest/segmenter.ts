import { KiB } from '../../common/units.js';
import { createSplitter } from '../formats/index.js';
import { MAX_LOOKAHEAD_BYTES, type SpanSink } from '../formats/splitter.js';
import { MAX_CHUNK_BYTES, maxChunkCount } from '../native/byte-loops.js';
import { loops } from '../native/index.js';
import { NO_JOB, SPAN } from './spans.js';

/** The most that a cut leaves over for the next segment. */
export const MAX_CARRY_BYTES = MAX_LOOKAHEAD_BYTES + MAX_CHUNK_BYTES;

/** Chunking from an arbitrary place falls into step with chunking from the start within a few chunks. */
const RESYNC_BYTES = 256 * KiB;
const chunks = new Uint32Array(2 * maxChunkCount(RESYNC_BYTES, 1));

export interface Cut {
  lengthBytes: number;
  spans: Float64Array;
}

/**
 * Splits a stream, and ends each segment where a chunk would have ended anyway. Segments can then be chunked apart,
 * on any thread, and where they happen to end costs no space.
 */
export class Segmenter implements SpanSink {
  readonly #splitter = createSplitter();
  #spans: number[] = [];
  /** How much of what the last cut left over is already described by `#spans`. */
  #classifiedBytes = 0;

  /** `bytes` starts with what the last cut left over. A `final` cut leaves nothing. */
  cut(bytes: Buffer, final: boolean): Cut {
    // What was left over may have gone to the spool since, and less of it been written again.
    if (bytes.length < this.#classifiedBytes) [this.#spans, this.#classifiedBytes] = [[], 0];
    const end = this.#classifiedBytes + this.#splitter.split(bytes.subarray(this.#classifiedBytes), this, final);
    const spans = new Float64Array(this.#spans);
    const last = spans.subarray(-SPAN.fields);
    const open = !final && last.length > 0 && last[SPAN.job] !== NO_JOB;
    const carriedBytes = open ? lastChunkBytes(bytes.subarray(end - last[SPAN.length]!, end)) : 0;

    this.#spans = [];
    this.#classifiedBytes = carriedBytes;
    if (carriedBytes > 0) {
      last[SPAN.length]! -= carriedBytes;
      this.payload(carriedBytes, last[SPAN.strand]!, last[SPAN.job]);
    }
    return { lengthBytes: end - carriedBytes, spans };
  }

  metadata(lengthBytes: number): void {
    this.payload(lengthBytes, 0, NO_JOB);
  }

  payload(lengthBytes: number, strand: number, job = 0): void {
    if (lengthBytes === 0) return;
    const spans = this.#spans;
    const last = spans.length - SPAN.fields;
    const continues = last >= 0 && spans[last + SPAN.strand] === strand && spans[last + SPAN.job] === job;
    if (continues) spans[last + SPAN.length]! += lengthBytes;
    else spans.push(lengthBytes, strand, job);
  }
}

/** The length of the chunk that the end of `payload` cuts short. */
function lastChunkBytes(payload: Buffer): number {
  const end = payload.subarray(-RESYNC_BYTES);
  const count = loops.chunk(end, Uint32Array.of(0, end.length), chunks);
  if (count === 0) return 0;
  const [offset, length] = chunks.subarray(2 * count - 2);
  return offset! + length! === end.length ? length! : 0;
}
