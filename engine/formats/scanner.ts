import { MiB } from '../../common/units.js';
import { loops } from '../native/index.js';
import {
  type Format,
  type Reader,
  SEARCH_BYTES,
  type Strands,
  skipZeros,
  toPatterns,
  UNKNOWN_STRAND,
} from './format.js';
import type { SpanSink } from './splitter.js';

/** Zeros after an archive are its padding, up to this many. Any more are payload, where they take no room. */
const MAX_PADDING_BYTES = 1 * MiB;

/** Searches a stream for archives at any offset, and hands each to a reader of its format. */
export class Scanner implements Reader {
  readonly ended = false;
  readonly #formats: readonly Format[];
  readonly #patterns: Uint32Array;
  readonly #openers: (() => Reader)[];
  #reader: Reader | undefined;
  #paddingBytesLeft = 0;

  constructor(formats: readonly Format[], strands: Strands) {
    this.#formats = formats;
    this.#patterns = toPatterns(...formats.map((format) => format.probes));
    this.#openers = formats.map((format) => format.attach(strands));
  }

  read(bytes: Buffer, from: number, sink: SpanSink): number {
    let at = from;
    for (;;) {
      if (this.#reader === undefined) at = this.#search(bytes, at, sink);
      if (this.#reader === undefined) return at;
      at = this.#reader.read(bytes, at, sink);
      if (!this.#reader.ended) return at;
      this.#reader = undefined;
      this.#paddingBytesLeft = MAX_PADDING_BYTES;
    }
  }

  guess(bytes: Buffer, from: number, sink: SpanSink): void {
    if (this.#reader) this.#reader.guess(bytes, from, sink);
    else this.#classifyGap(bytes, from, bytes.length, sink);
  }

  /** Moves on to the next header and opens its reader, or else as far as a header can be ruled out. */
  #search(bytes: Buffer, from: number, sink: SpanSink): number {
    const to = Math.max(from, bytes.length - SEARCH_BYTES + 1);
    let at = loops.find(bytes, from, to, this.#patterns);
    while (at < to && !this.#open(bytes, at)) at = loops.find(bytes, at + 1, to, this.#patterns);
    this.#paddingBytesLeft = this.#classifyGap(bytes, from, at, sink);
    return at;
  }

  #open(bytes: Buffer, at: number): boolean {
    this.#reader = this.#openers[this.#formats.findIndex((format) => format.recognises(bytes, at))]?.();
    return this.#reader !== undefined;
  }

  /** Returns how much padding may still follow. */
  #classifyGap(bytes: Buffer, from: number, to: number, sink: SpanSink): number {
    const paddingEnd = skipZeros(bytes, from, Math.min(to, from + this.#paddingBytesLeft));
    if (paddingEnd > from) sink.metadata(paddingEnd - from);
    if (paddingEnd === to) return this.#paddingBytesLeft - (to - from);
    sink.payload(to - paddingEnd, UNKNOWN_STRAND);
    return 0;
  }
}
