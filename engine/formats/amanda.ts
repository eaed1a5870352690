// Amanda starts each file of a tape with a block of text, padded with zeros. The dump follows with no framing and no
// stated length, and a long one is cut into parts at any point, each with a header of its own.
import { KiB, MiB } from '../../common/units.js';
import { loops } from '../native/index.js';
import { FlushingSplitter } from './flushing.js';
import { type Format, hasText, type Reader, type Strands, skipZeros, textProbes, toPatterns } from './format.js';
import { Scanner } from './scanner.js';
import type { SpanSink } from './splitter.js';

const MAGIC = 'AMANDA: ';
const PROBES = textProbes(0, MAGIC);
const PATTERN = toPatterns(PROBES);
const KINDS = ['TAPESTART', 'TAPEEND', 'FILE', 'CONT_FILE', 'SPLIT_FILE'].map((kind) => `${MAGIC}${kind} `);
const LONGEST_KIND_BYTES = Math.max(...KINDS.map((kind) => kind.length));
const TEXT_END = '\n\f\n';
const CONTINUES_A_DUMP = /^AMANDA: (CONT_FILE |SPLIT_FILE .* part (?!0*1\/)\d+\/)/;

/** A header fills one block of the device, which is at least this long. */
const MIN_BLOCK_BYTES = 32 * KiB;
const MAX_BLOCK_BYTES = 16 * MiB;

const startsHeader = (bytes: Buffer, at: number): boolean => KINDS.some((kind) => hasText(bytes, at, kind));

/** Whether all that can be seen from here fits a header. A line of a log or a manual has no form feed and padding. */
function mayBeHeader(bytes: Buffer, at: number): boolean {
  if (bytes.length - at < LONGEST_KIND_BYTES) return true;
  if (!startsHeader(bytes, at)) return false;
  const block = bytes.subarray(at, at + MIN_BLOCK_BYTES);
  const textEnd = block.indexOf(0);
  if (textEnd < 0) return block.length < MIN_BLOCK_BYTES;
  return (
    hasText(block, textEnd - TEXT_END.length, TEXT_END) && skipZeros(block, textEnd, block.length) === block.length
  );
}

/** Takes the headers out of the rest of the stream, so that a dump's reader sees its parts joined up. */
class AmandaReader implements Reader {
  readonly ended = false;
  #scanner!: Scanner;
  #dump!: FlushingSplitter;
  /** By how much the device's blocks exceed the minimum. The zeros after the tape's label tell. */
  #extraBlockBytes = 0;
  #inLabel = false;
  #paddingBytesLeft = 0;
  /** How much of a likely header the last read ended with. */
  #partialHeaderBytes = 0;
  readonly #newScanner: () => Scanner;

  constructor(newScanner: () => Scanner) {
    this.#newScanner = newScanner;
    this.#startDump();
  }

  read(bytes: Buffer, from: number, sink: SpanSink): number {
    const to = bytes.length - MAGIC.length + 1;
    let at = this.#readPadding(bytes, from, sink);
    let candidate = at;
    for (; candidate < to; candidate++) {
      candidate = loops.find(bytes, candidate, to, PATTERN);
      if (!mayBeHeader(bytes, candidate)) continue;
      if (candidate + MIN_BLOCK_BYTES > bytes.length) break;
      this.#dump.split(bytes.subarray(at, candidate), sink, true);
      this.#readHeader(bytes.toString('latin1', candidate, bytes.indexOf(0, candidate)), sink);
      at = this.#readPadding(bytes, candidate + MIN_BLOCK_BYTES, sink);
      candidate = at - 1;
    }
    this.#partialHeaderBytes = startsHeader(bytes, candidate) ? bytes.length - candidate : 0;
    return at + this.#dump.split(bytes.subarray(at, candidate), sink, false);
  }

  guess(bytes: Buffer, from: number, sink: SpanSink): void {
    const dumpEnd = bytes.length - this.#partialHeaderBytes;
    if (from < dumpEnd) this.#scanner.guess(bytes.subarray(0, dumpEnd), from, sink);
    if (dumpEnd < bytes.length) sink.metadata(this.#partialHeaderBytes);
  }

  #startDump(): void {
    this.#scanner = this.#newScanner();
    this.#dump = new FlushingSplitter(this.#scanner);
  }

  #readHeader(text: string, sink: SpanSink): void {
    sink.metadata(MIN_BLOCK_BYTES);
    if (!CONTINUES_A_DUMP.test(text)) this.#startDump();
    this.#inLabel = text.startsWith(`${MAGIC}TAPESTART`);
    if (this.#inLabel) this.#extraBlockBytes = 0;
    this.#paddingBytesLeft = this.#inLabel ? MAX_BLOCK_BYTES - MIN_BLOCK_BYTES : this.#extraBlockBytes;
  }

  #readPadding(bytes: Buffer, from: number, sink: SpanSink): number {
    const end = skipZeros(bytes, from, Math.min(from + this.#paddingBytesLeft, bytes.length));
    if (end > from) sink.metadata(end - from);
    if (this.#inLabel) this.#extraBlockBytes += end - from;
    this.#paddingBytesLeft = end < bytes.length ? 0 : this.#paddingBytesLeft - (end - from);
    return end;
  }
}

/** Amanda's tapes, whose dumps may be in any of these formats. */
export function amandaAround(formats: readonly Format[]): Format {
  return {
    probes: PROBES,
    recognises: startsHeader,
    attach: (strands: Strands) => () => new AmandaReader(() => new Scanner(formats, strands)),
  };
}
