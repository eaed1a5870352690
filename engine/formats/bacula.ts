import { LRUCache } from 'lru-cache';
import {
  BB02_HEADER_BYTES,
  BLOCK,
  BLOCK_PROBES,
  headerBytesAt,
  isBlockHeader,
  isEncrypted,
  isMetadataStream,
  isRecordHeader,
  offsetBytesOf,
  RECORD,
  RECORD_HEADER_BYTES,
} from './bacula-header.js';
import type { Format, Reader, Strands } from './format.js';
import type { SpanSink } from './splitter.js';

/** Jobs that are followed at once. One that is forgotten starts a new strand in the middle of a file. */
const MAX_SESSIONS = 1024;

interface Session {
  readonly job: number;
  fileIndex: number;
  stream: number;
  strand: number;
  /** What is still to come of a record's file offset, which a block's end can cut in two. */
  offsetBytes: number;
}

/** Outlives a reader, since a file goes on after the padding or damage that ended one. */
class Sessions {
  private known: LRUCache<string, Session> | undefined;

  constructor(readonly strands: Strands) {}

  ofBlock(bytes: Buffer, at: number): Session {
    this.known ??= new LRUCache({ max: MAX_SESSIONS });
    const key = bytes.toString('latin1', at + BLOCK.sessionId, at + BB02_HEADER_BYTES);
    let session = this.known.get(key);
    if (session === undefined) {
      const job = this.strands.next();
      session = { job, fileIndex: 0, stream: 0, strand: job, offsetBytes: 0 };
      this.known.set(key, session);
    }
    return session;
  }
}

class BaculaReader implements Reader {
  ended = false;
  private session!: Session;
  private metadataBytes = 0;
  private payloadBytes = 0;
  /** What is left of the block after those. */
  private blockBytes = 0;

  constructor(private readonly sessions: Sessions) {}

  read(bytes: Buffer, from: number, sink: SpanSink): number {
    let at = from;
    let metadataStart = from;
    while (at < bytes.length && !this.ended) {
      const available = bytes.length - at;
      if (this.metadataBytes > 0) {
        const length = Math.min(this.metadataBytes, available);
        this.metadataBytes -= length;
        at += length;
      } else if (this.payloadBytes > 0) {
        const length = Math.min(this.payloadBytes, available);
        if (at > metadataStart) sink.metadata(at - metadataStart);
        sink.payload(length, this.session.strand, this.session.job);
        this.payloadBytes -= length;
        at += length;
        metadataStart = at;
      } else if (available < (this.blockBytes > 0 ? RECORD_HEADER_BYTES : BB02_HEADER_BYTES)) break;
      else if (this.blockBytes === 0) this.readBlockHeader(bytes, at);
      else if (this.blockBytes < RECORD_HEADER_BYTES) this.expect(this.blockBytes, 0);
      else this.readRecordHeader(bytes, at);
    }
    if (at > metadataStart) sink.metadata(at - metadataStart);
    return at;
  }

  guess(bytes: Buffer, from: number, sink: SpanSink): void {
    if (this.payloadBytes > 0) sink.payload(bytes.length - from, this.session.strand, this.session.job);
    else sink.metadata(bytes.length - from);
  }

  private expect(metadataBytes: number, payloadBytes: number): void {
    this.metadataBytes = metadataBytes;
    this.payloadBytes = payloadBytes;
    this.blockBytes -= metadataBytes + payloadBytes;
  }

  private readBlockHeader(bytes: Buffer, at: number): void {
    this.ended = !isBlockHeader(bytes, at);
    if (this.ended) return;
    const headerBytes = headerBytesAt(bytes, at);
    this.session = this.sessions.ofBlock(bytes, at);
    this.blockBytes = bytes.readUInt32BE(at + BLOCK.length);
    this.expect(headerBytes, isEncrypted(bytes, at) ? this.blockBytes - headerBytes : 0);
  }

  private readRecordHeader(bytes: Buffer, at: number): void {
    this.ended = !isRecordHeader(bytes, at);
    if (this.ended) return;
    const fileIndex = bytes.readInt32BE(at + RECORD.fileIndex);
    // A record that goes on from an earlier block has its stream negated. Its length is all that remains of it.
    const signedStream = bytes.readInt32BE(at + RECORD.stream);
    const lengthBytes = Math.min(bytes.readInt32BE(at + RECORD.length), this.blockBytes - RECORD_HEADER_BYTES);
    const stream = Math.abs(signedStream);
    if (fileIndex < 0 || isMetadataStream(stream)) {
      this.expect(RECORD_HEADER_BYTES + lengthBytes, 0);
      return;
    }

    const { session } = this;
    if (fileIndex !== session.fileIndex || stream !== session.stream) {
      session.fileIndex = fileIndex;
      session.stream = stream;
      session.strand = this.sessions.strands.next();
      session.offsetBytes = 0;
    }
    if (signedStream > 0) session.offsetBytes = offsetBytesOf(stream);
    const offsetBytes = Math.min(session.offsetBytes, lengthBytes);
    session.offsetBytes -= offsetBytes;
    this.expect(RECORD_HEADER_BYTES + offsetBytes, lengthBytes - offsetBytes);
  }
}

export const bacula: Format = {
  probes: BLOCK_PROBES,
  recognises: (bytes, at) =>
    isBlockHeader(bytes, at) && (isEncrypted(bytes, at) || isRecordHeader(bytes, at + headerBytesAt(bytes, at))),
  attach(strands) {
    const sessions = new Sessions(strands);
    return () => new BaculaReader(sessions);
  },
};
