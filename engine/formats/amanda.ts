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
const TEXT_END = '\n\f\n';
const CONTINUES_A_DUMP = /^AMANDA: (CONT_FILE |SPLIT_FILE .* part (?!0*1\/)\d+\/)/;

/** A header fills one block of the device, which is at least this long. */
const MIN_BLOCK_BYTES = 32 * KiB;
const MAX_BLOCK_BYTES = 16 * MiB;

const startsHeader = (bytes: Buffer, at: number): boolean => KINDS.some((kind) => hasText(bytes, at, kind));

/** The text of the header here. A line in a log or a manual has no form feed and no padding, and so is none. */
function headerText(bytes: Buffer, at: number): string | undefined {
  const end = at + MIN_BLOCK_BYTES;
  if (!startsHeader(bytes, at) || bytes[end - 1] !== 0) return undefined;
  const textEnd = bytes.indexOf(0, at);
  const isHeader = hasText(bytes, textEnd - TEXT_END.length, TEXT_END) && skipZeros(bytes, textEnd, end) === end;
  return isHeader ? bytes.toString('latin1', at, textEnd) : undefined;
}

/** Takes the headers out of the rest of the stream, so that a dump's reader sees its parts joined up. */
class AmandaReader implements Reader {
  readonly ended = false;
  private scanner!: Scanner;
  private dump!: FlushingSplitter;
  /** By how much the device's blocks exceed the minimum. The zeros after the tape's label tell. */
  private extraBlockBytes = 0;
  private inLabel = false;
  private paddingBytesLeft = 0;

  constructor(private readonly newScanner: () => Scanner) {
    this.startDump();
  }

  read(bytes: Buffer, from: number, sink: SpanSink): number {
    const to = bytes.length - MAGIC.length + 1;
    let at = this.readPadding(bytes, from, sink);
    let candidate = at;
    for (; candidate < to; candidate++) {
      candidate = loops.find(bytes, candidate, to, PATTERN);
      if (candidate + MIN_BLOCK_BYTES > bytes.length) break;
      const text = headerText(bytes, candidate);
      if (text === undefined) continue;
      this.dump.split(bytes.subarray(at, candidate), sink, true);
      this.readHeader(text, sink);
      at = this.readPadding(bytes, candidate + MIN_BLOCK_BYTES, sink);
      candidate = at - 1;
    }
    return at + this.dump.split(bytes.subarray(at, candidate), sink, false);
  }

  guess(bytes: Buffer, from: number, sink: SpanSink): void {
    if (startsHeader(bytes, from)) sink.metadata(bytes.length - from);
    else this.scanner.guess(bytes, from, sink);
  }

  private startDump(): void {
    this.scanner = this.newScanner();
    this.dump = new FlushingSplitter(this.scanner);
  }

  private readHeader(text: string, sink: SpanSink): void {
    sink.metadata(MIN_BLOCK_BYTES);
    if (!CONTINUES_A_DUMP.test(text)) this.startDump();
    this.inLabel = text.startsWith(`${MAGIC}TAPESTART`);
    if (this.inLabel) this.extraBlockBytes = 0;
    this.paddingBytesLeft = this.inLabel ? MAX_BLOCK_BYTES - MIN_BLOCK_BYTES : this.extraBlockBytes;
  }

  private readPadding(bytes: Buffer, from: number, sink: SpanSink): number {
    const end = skipZeros(bytes, from, Math.min(from + this.paddingBytesLeft, bytes.length));
    if (end > from) sink.metadata(end - from);
    if (this.inLabel) this.extraBlockBytes += end - from;
    this.paddingBytesLeft = end < bytes.length ? 0 : this.paddingBytesLeft - (end - from);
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
