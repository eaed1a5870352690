import type { Reader } from './format.js';
import { MAX_LOOKAHEAD_BYTES, type SpanSink, type Splitter } from './splitter.js';

const NOTHING = Buffer.alloc(0);

/**
 * Hides flushes from a reader. The half of a header that a flush cuts off gets a guess, and the reader is shown it
 * again with the bytes that follow, so it never loses its place.
 */
export class FlushingSplitter implements Splitter {
  /** Bytes that have had their verdict, and that the reader has yet to take. */
  #guessed = NOTHING;
  readonly #reader: Reader;

  constructor(reader: Reader) {
    this.#reader = reader;
  }

  split(bytes: Buffer, sink: SpanSink, final: boolean): number {
    let at = 0;
    if (this.#guessed.length > 0) {
      const guessedBytes = this.#guessed.length;
      const joined = Buffer.concat([this.#guessed, bytes.subarray(0, MAX_LOOKAHEAD_BYTES)]);
      const unguessed = withoutFirst(guessedBytes, sink);
      const stop = this.#reader.read(joined, 0, unguessed);
      if (stop < guessedBytes) {
        this.#guessed = joined.subarray(stop, guessedBytes);
        if (!final) return 0;
        this.#flush(joined, stop, unguessed);
        return bytes.length;
      }
      this.#guessed = NOTHING;
      at = stop - guessedBytes;
    }
    at = this.#reader.read(bytes, at, sink);
    if (!final || at === bytes.length) return at;
    this.#flush(bytes, at, sink);
    return bytes.length;
  }

  #flush(bytes: Buffer, from: number, sink: SpanSink): void {
    this.#reader.guess(bytes, from, sink);
    this.#guessed = Buffer.from(bytes.subarray(from));
  }
}

function withoutFirst(skipBytes: number, sink: SpanSink): SpanSink {
  let position = 0;
  const unskipped = (lengthBytes: number): number => {
    position += lengthBytes;
    return Math.min(lengthBytes, position - skipBytes);
  };
  return {
    metadata(lengthBytes) {
      const rest = unskipped(lengthBytes);
      if (rest > 0) sink.metadata(rest);
    },
    payload(lengthBytes, strand, job) {
      const rest = unskipped(lengthBytes);
      if (rest > 0) sink.payload(rest, strand, job);
    },
  };
}
