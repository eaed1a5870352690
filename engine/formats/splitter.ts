import { KiB } from '../../common/units.js';

/** The most that a splitter may leave unclassified while it waits for the rest of a header. */
export const MAX_LOOKAHEAD_BYTES = 64 * KiB;

/** Receives a splitter's verdict on the stream's next bytes, in stream order. */
export interface SpanSink {
  /** Headers and padding: bytes that change on every run. They are compressed, and never deduplicated. */
  metadata(lengthBytes: number): void;

  /**
   * Bytes worth deduplicating. Spans with the same `strand` are joined and chunked as one, whatever lies between
   * them, and a chunk never crosses into another strand: a tar member is a strand. Strands of the same `job` are
   * stored next to each other, which keeps interleaved jobs apart.
   */
  payload(lengthBytes: number, strand: number, job?: number): void;
}

/** Finds the metadata in one stream. It only advises: it never throws, and a wrong guess costs only space. */
export interface Splitter {
  /**
   * Classifies a prefix of `bytes`, the stream's next bytes, and returns its length. The rest, at most
   * MAX_LOOKAHEAD_BYTES and nothing when `final`, is offered again at the start of the next call. The stream may
   * still go on after a `final` call. `bytes` is only valid during the call.
   */
  split(bytes: Buffer, sink: SpanSink, final: boolean): number;
}
