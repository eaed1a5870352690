import { type Format, hasText, type Reader, type Strands } from './format.js';
import type { SpanSink } from './splitter.js';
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

/** Each step parses one header, record or block of a map, and sets how much metadata, content and padding follow. */
class TarReader implements Reader {
  ended = false;
  private expects: 'header' | 'pax record' | 'sparse block' | 'sparse map' = 'header';
  private metadataBytes = 0;
  private contentBytes = 0;
  private paddingBytes = 0;
  private strand = 0;
  /** What is left of the pax header or sparse member whose records or map are being read. */
  private memberBytes = 0;
  private paxPaddingBytes = 0;
  private paxSizeBytes = -1;
  private paxHasSparseMap = false;
  private sparseMapLines = -1;

  constructor(private readonly strands: Strands) {}

  read(bytes: Buffer, from: number, sink: SpanSink): number {
    const view = viewOf(bytes);
    let at = from;
    let metadataStart = from;
    while (at < bytes.length && !this.ended) {
      const available = bytes.length - at;
      if (this.metadataBytes > 0) {
        const length = Math.min(this.metadataBytes, available);
        this.metadataBytes -= length;
        at += length;
      } else if (this.contentBytes > 0) {
        const length = Math.min(this.contentBytes, available);
        if (at > metadataStart) sink.metadata(at - metadataStart);
        sink.payload(length, this.strand);
        this.contentBytes -= length;
        if (this.contentBytes === 0) this.metadataBytes = this.paddingBytes;
        at += length;
        metadataStart = at;
      } else if (available < (this.expects === 'pax record' ? PAX_PREFIX_BYTES : BLOCK_BYTES)) break;
      else if (this.expects === 'header') this.readHeader(bytes, view, at);
      else if (this.expects === 'pax record') this.readPaxRecord(bytes, at);
      else if (this.expects === 'sparse block') this.readSparseBlock(bytes, at);
      else this.readSparseMap(bytes, at);
    }
    if (at > metadataStart) sink.metadata(at - metadataStart);
    return at;
  }

  guess(bytes: Buffer, from: number, sink: SpanSink): void {
    if (this.metadataBytes === 0 && this.contentBytes > 0) sink.payload(bytes.length - from, this.strand);
    else sink.metadata(bytes.length - from);
  }

  private readHeader(bytes: Buffer, view: DataView, at: number): void {
    this.ended = !isHeader(bytes, view, at);
    if (this.ended) return;
    const sizeBytes = readSize(bytes, at);
    const follows = FOLLOWED_BY_CODE[bytes[at + TYPE]!];
    this.metadataBytes = BLOCK_BYTES;
    if (follows === 'metadata') {
      this.metadataBytes += sizeBytes + paddingAfter(sizeBytes);
    } else if (follows === 'pax records') {
      this.memberBytes = sizeBytes;
      this.paxPaddingBytes = paddingAfter(sizeBytes);
      this.expects = 'pax record';
    } else {
      this.memberBytes = follows === 'nothing' ? 0 : this.paxSizeBytes >= 0 ? this.paxSizeBytes : sizeBytes;
      if (follows === 'sparse content' && bytes[at + SPARSE_HEADER_CONTINUES]) this.expects = 'sparse block';
      else if (this.paxHasSparseMap && this.memberBytes >= BLOCK_BYTES) this.expects = 'sparse map';
      else this.startContent();
      this.paxSizeBytes = -1;
      this.paxHasSparseMap = false;
    }
  }

  private startContent(): void {
    this.contentBytes = this.memberBytes;
    this.paddingBytes = paddingAfter(this.memberBytes);
    this.strand = this.strands.next();
    this.sparseMapLines = -1;
    this.expects = 'header';
  }

  /** A record is "LENGTH key=value\n", and its length counts all of it. A malformed one ends the parsing. */
  private readPaxRecord(bytes: Buffer, at: number): void {
    const end = at + Math.min(PAX_PREFIX_BYTES, this.memberBytes);
    const stated = readDecimal(bytes, at, end);
    this.metadataBytes = stated > 0 && stated <= this.memberBytes ? stated : this.memberBytes;
    let key = at;
    while (key < at + PAX_PREFIX_BYTES / 2 && isDigit(bytes[key]!)) key++;
    if (hasText(bytes, key, ' size=')) this.paxSizeBytes = readDecimal(bytes, key + ' size='.length, end);
    else if (hasText(bytes, key, ' GNU.sparse.major=1\n')) this.paxHasSparseMap = true;
    this.memberBytes -= this.metadataBytes;
    if (this.memberBytes > 0) return;
    this.metadataBytes += this.paxPaddingBytes;
    this.expects = 'header';
  }

  private readSparseBlock(bytes: Buffer, at: number): void {
    this.metadataBytes = BLOCK_BYTES;
    if (!bytes[at + SPARSE_BLOCK_CONTINUES]) this.startContent();
  }

  /** GNU's sparse format 1.0 starts the content with whole blocks of lines: a count, then two for each extent. */
  private readSparseMap(bytes: Buffer, at: number): void {
    const end = at + BLOCK_BYTES;
    if (this.sparseMapLines < 0) this.sparseMapLines = 1 + 2 * readDecimal(bytes, at, end);
    for (let i = at; i < end; i++) if (bytes[i] === NEWLINE) this.sparseMapLines--;
    this.metadataBytes = BLOCK_BYTES;
    this.memberBytes -= BLOCK_BYTES;
    if (this.sparseMapLines <= 0 || this.memberBytes < BLOCK_BYTES) this.startContent();
  }
}

export const tar: Format = {
  probes: HEADER_PROBES,
  recognises: (bytes, at) => isHeader(bytes, viewOf(bytes), at),
  attach: (strands) => () => new TarReader(strands),
};
