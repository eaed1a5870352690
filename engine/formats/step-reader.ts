import type { Reader } from './format.js';
import type { SpanSink } from './splitter.js';

/** A reader for formats whose headers state lengths: each step reads one, and says how much of what comes next. */
export abstract class StepReader implements Reader {
  ended = false;
  /** What is next: this much metadata, and then this much payload. */
  protected metadataBytes = 0;
  protected payloadBytes = 0;
  protected strand = 0;
  protected job: number | undefined;

  /** How many bytes the next step must see. */
  protected abstract stepBytes(): number;

  protected abstract step(bytes: Buffer, at: number): void;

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
        sink.payload(length, this.strand, this.job);
        this.payloadBytes -= length;
        at += length;
        metadataStart = at;
      } else if (available >= this.stepBytes()) this.step(bytes, at);
      else break;
    }
    if (at > metadataStart) sink.metadata(at - metadataStart);
    return at;
  }

  guess(bytes: Buffer, from: number, sink: SpanSink): void {
    if (this.payloadBytes > 0) sink.payload(bytes.length - from, this.strand, this.job);
    else sink.metadata(bytes.length - from);
  }
}
