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
import type { Format, Strands } from './format.js';
import { StepReader } from './step-reader.js';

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
  #known: LRUCache<string, Session> | undefined;

  constructor(readonly strands: Strands) {}

  ofBlock(bytes: Buffer, at: number): Session {
    this.#known ??= new LRUCache({ max: MAX_SESSIONS });
    const key = bytes.toString('latin1', at + BLOCK.sessionId, at + BB02_HEADER_BYTES);
    let session = this.#known.get(key);
    if (session === undefined) {
      const job = this.strands.next();
      session = { job, fileIndex: 0, stream: 0, strand: job, offsetBytes: 0 };
      this.#known.set(key, session);
    }
    return session;
  }
}

class BaculaReader extends StepReader {
  readonly #sessions: Sessions;
  #session!: Session;
  /** What is left of the block after the metadata and payload that are next. */
  #blockBytes = 0;

  constructor(sessions: Sessions) {
    super();
    this.#sessions = sessions;
  }

  protected stepBytes(): number {
    return this.#blockBytes > 0 ? RECORD_HEADER_BYTES : BB02_HEADER_BYTES;
  }

  protected step(bytes: Buffer, at: number): void {
    if (this.#blockBytes === 0) this.#readBlockHeader(bytes, at);
    else if (this.#blockBytes < RECORD_HEADER_BYTES) this.#expect(this.#blockBytes, 0);
    else this.#readRecordHeader(bytes, at);
  }

  #expect(metadataBytes: number, payloadBytes: number): void {
    this.metadataBytes = metadataBytes;
    this.payloadBytes = payloadBytes;
    this.strand = this.#session.strand;
    this.job = this.#session.job;
    this.#blockBytes -= metadataBytes + payloadBytes;
  }

  #readBlockHeader(bytes: Buffer, at: number): void {
    this.ended = !isBlockHeader(bytes, at);
    if (this.ended) return;
    const headerBytes = headerBytesAt(bytes, at);
    this.#session = this.#sessions.ofBlock(bytes, at);
    this.#blockBytes = bytes.readUInt32BE(at + BLOCK.length);
    this.#expect(headerBytes, isEncrypted(bytes, at) ? this.#blockBytes - headerBytes : 0);
  }

  #readRecordHeader(bytes: Buffer, at: number): void {
    this.ended = !isRecordHeader(bytes, at);
    if (this.ended) return;
    const fileIndex = bytes.readInt32BE(at + RECORD.fileIndex);
    // A record that goes on from an earlier block has its stream negated. Its length is all that remains of it.
    const signedStream = bytes.readInt32BE(at + RECORD.stream);
    const lengthBytes = Math.min(bytes.readInt32BE(at + RECORD.length), this.#blockBytes - RECORD_HEADER_BYTES);
    const stream = Math.abs(signedStream);
    if (fileIndex < 0 || isMetadataStream(stream)) {
      this.#expect(RECORD_HEADER_BYTES + lengthBytes, 0);
      return;
    }

    const session = this.#session;
    if (fileIndex !== session.fileIndex || stream !== session.stream) {
      session.fileIndex = fileIndex;
      session.stream = stream;
      session.strand = this.#sessions.strands.next();
      session.offsetBytes = 0;
    }
    if (signedStream > 0) session.offsetBytes = offsetBytesOf(stream);
    const offsetBytes = Math.min(session.offsetBytes, lengthBytes);
    session.offsetBytes -= offsetBytes;
    this.#expect(RECORD_HEADER_BYTES + offsetBytes, lengthBytes - offsetBytes);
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
