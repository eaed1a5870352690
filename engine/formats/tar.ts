import { type Format, hasText, type Strands } from './format.js';
import type { SpanSink } from './splitter.js';
import { StepReader } from './step-reader.js';
import {
  BLOCK_BYTES,
  HEADER_PROBES,
  isHeader,
  paddingAfter,
  readSize,
  SPARSE_BLOCK_CONTINUES,
  SPARSE_HEADER_CONTINUES,
  TYPE,
  viewOf,
} from './tar-header.js';

/** What follows a header, by its type flag. Any other type is followed by a file's content. */
const FOLLOWED_BY: Partial<Record<string, 'nothing' | 'metadata' | 'pax records' | 'sparse content'>> = {
  1: 'nothing', // hard link
  2: 'nothing', // symbolic link
  3: 'nothing', // character device
  4: 'nothing', // block device
  5: 'nothing', // directory
  6: 'nothing', // FIFO
  g: 'metadata', // pax global header
  K: 'metadata', // GNU long link target
  L: 'metadata', // GNU long name
  S: 'sparse content', // old GNU sparse file
  x: 'pax records',
  X: 'pax records', // Solaris
};
const FOLLOWED_BY_CODE = Array.from({ length: 256 }, (_, code) => FOLLOWED_BY[String.fromCharCode(code)]);

/** Enough of a pax record to hold its length, and the whole of one that matters here. */
const PAX_PREFIX_BYTES = 64;
const NEWLINE = 0x0a;

const isDigit = (byte: number): boolean => byte >= 0x30 && byte <= 0x39;

/** The decimal number that starts here, or -1. */
function readDecimal(bytes: Buffer, from: number, to: number): number {
  let at = from;
  let value = 0;
  for (; at < to && isDigit(bytes[at]!); at++) value = value * 10 + (bytes[at]! & 15);
  return at > from && Number.isSafeInteger(value) ? value : -1;
}

class TarReader extends StepReader {
  #expects: 'header' | 'pax record' | 'sparse block' | 'sparse map' | 'padding' = 'header';
  #view!: DataView;
  #paddingBytes = 0;
  /** What is left of the pax header or sparse member whose records or map are being read. */
  #memberBytes = 0;
  #paxSizeBytes = -1;
  #paxHasSparseMap = false;
  #sparseMapLines = -1;
  readonly #strands: Strands;

  constructor(strands: Strands) {
    super();
    this.#strands = strands;
  }

  override read(bytes: Buffer, from: number, sink: SpanSink): number {
    this.#view = viewOf(bytes);
    return super.read(bytes, from, sink);
  }

  protected stepBytes(): number {
    if (this.#expects === 'padding') return 0;
    return this.#expects === 'pax record' ? PAX_PREFIX_BYTES : BLOCK_BYTES;
  }

  protected step(bytes: Buffer, at: number): void {
    if (this.#expects === 'header') this.#readHeader(bytes, at);
    else if (this.#expects === 'padding') this.#skipPadding();
    else if (this.#expects === 'pax record') this.#readPaxRecord(bytes, at);
    else if (this.#expects === 'sparse block') this.#readSparseBlock(bytes, at);
    else this.#readSparseMap(bytes, at);
  }

  #skipPadding(): void {
    this.metadataBytes = this.#paddingBytes;
    this.#expects = 'header';
  }

  #readHeader(bytes: Buffer, at: number): void {
    this.ended = !isHeader(bytes, this.#view, at);
    if (this.ended) return;
    const sizeBytes = readSize(bytes, at);
    const follows = FOLLOWED_BY_CODE[bytes[at + TYPE]!];
    this.metadataBytes = BLOCK_BYTES;
    if (follows === 'metadata') {
      this.metadataBytes += sizeBytes + paddingAfter(sizeBytes);
    } else if (follows === 'pax records') {
      this.#memberBytes = sizeBytes;
      this.#paddingBytes = paddingAfter(sizeBytes);
      this.#expects = 'pax record';
    } else {
      this.#memberBytes = follows === 'nothing' ? 0 : this.#paxSizeBytes >= 0 ? this.#paxSizeBytes : sizeBytes;
      if (follows === 'sparse content' && bytes[at + SPARSE_HEADER_CONTINUES]) this.#expects = 'sparse block';
      else if (this.#paxHasSparseMap && this.#memberBytes >= BLOCK_BYTES) this.#expects = 'sparse map';
      else this.#startContent();
      this.#paxSizeBytes = -1;
      this.#paxHasSparseMap = false;
    }
  }

  #startContent(): void {
    this.payloadBytes = this.#memberBytes;
    this.#paddingBytes = paddingAfter(this.#memberBytes);
    this.strand = this.#strands.next();
    this.#sparseMapLines = -1;
    this.#expects = 'padding';
  }

  /** A record is "LENGTH key=value\n", and its length counts all of it. A malformed one ends the parsing. */
  #readPaxRecord(bytes: Buffer, at: number): void {
    const end = at + Math.min(PAX_PREFIX_BYTES, this.#memberBytes);
    const stated = readDecimal(bytes, at, end);
    this.metadataBytes = stated > 0 && stated <= this.#memberBytes ? stated : this.#memberBytes;
    let key = at;
    while (key < at + PAX_PREFIX_BYTES / 2 && isDigit(bytes[key]!)) key++;
    if (hasText(bytes, key, ' size=')) this.#paxSizeBytes = readDecimal(bytes, key + ' size='.length, end);
    else if (hasText(bytes, key, ' GNU.sparse.major=1\n')) this.#paxHasSparseMap = true;
    this.#memberBytes -= this.metadataBytes;
    if (this.#memberBytes === 0) this.#expects = 'padding';
  }

  #readSparseBlock(bytes: Buffer, at: number): void {
    this.metadataBytes = BLOCK_BYTES;
    if (!bytes[at + SPARSE_BLOCK_CONTINUES]) this.#startContent();
  }

  /** GNU's sparse format 1.0 starts the content with whole blocks of lines: a count, then two for each extent. */
  #readSparseMap(bytes: Buffer, at: number): void {
    const end = at + BLOCK_BYTES;
    if (this.#sparseMapLines < 0) this.#sparseMapLines = 1 + 2 * readDecimal(bytes, at, end);
    for (let i = at; i < end; i++) if (bytes[i] === NEWLINE) this.#sparseMapLines--;
    this.metadataBytes = BLOCK_BYTES;
    this.#memberBytes -= BLOCK_BYTES;
    if (this.#sparseMapLines <= 0 || this.#memberBytes < BLOCK_BYTES) this.#startContent();
  }
}

export const tar: Format = {
  probes: HEADER_PROBES,
  recognises: (bytes, at) => isHeader(bytes, viewOf(bytes), at),
  attach: (strands) => () => new TarReader(strands),
};
