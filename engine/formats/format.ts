import { PROBES_PER_PATTERN } from '../native/index.js';
import type { SpanSink } from './splitter.js';

/** Matches where `(bytes[start + offset] & mask) === value`. */
export type Probe = readonly [offset: number, mask: number, value: number];

/** Follows one archive from its first header. Its verdicts never depend on how the stream is sliced. */
export interface Reader {
  /** Set once the next bytes are no longer part of the archive. */
  readonly ended: boolean;

  /** Classifies as much from `from` on as it can be sure of, and returns where it stopped. */
  read(bytes: Buffer, from: number, sink: SpanSink): number;

  /** Classifies what `read` left over, as best it can, and does not change its own state. */
  guess(bytes: Buffer, from: number, sink: SpanSink): void;
}

export interface Format {
  /** A cheap test that every header passes: up to PROBES_PER_PATTERN probes, the most telling first. */
  readonly probes: readonly Probe[];

  /** Whether a header starts here. At least SEARCH_BYTES are there to look at. */
  recognises(bytes: Buffer, at: number): boolean;

  /** Called once for a stream. The function that it returns is called for each archive found in that stream. */
  attach(strands: Strands): () => Reader;
}

export const SEARCH_BYTES = 512;

/** The strand of all payload that lies in no archive. */
export const UNKNOWN_STRAND = 0;

/** Numbers one stream's strands. They wrap round before they outgrow V8's small integers. */
export class Strands {
  #last = UNKNOWN_STRAND;

  next(): number {
    this.#last = (this.#last % (2 ** 30 - 1)) + 1;
    return this.#last;
  }
}

const ALWAYS: Probe = [0, 0, 0];

/** The probes in the form that `loops.find` takes. */
export function toPatterns(...lists: (readonly Probe[])[]): Uint32Array {
  const padded = lists.map((probes) => Array.from({ length: PROBES_PER_PATTERN }, (_, i) => probes[i] ?? ALWAYS));
  return Uint32Array.from(padded.flat(2));
}

export function textProbes(offset: number, text: string): Probe[] {
  return [...text].map((letter, index) => [offset + index, 0xff, letter.charCodeAt(0)]);
}

export function hasText(bytes: Buffer, at: number, text: string): boolean {
  for (let i = 0; i < text.length; i++) if (bytes[at + i] !== text.charCodeAt(i)) return false;
  return true;
}

export function skipZeros(bytes: Buffer, from: number, to: number): number {
  let at = from;
  while (at < to && bytes[at] === 0) at++;
  return at;
}
