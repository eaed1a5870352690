import { METADATA } from '../segments/layout.js';

/** A segment's spans travel to a worker as a flat array of these fields. */
export const SPAN = { length: 0, strand: 1, job: 2, fields: 3 } as const;

/** The job of a span of metadata. */
export const NO_JOB = -1;

export interface Span {
  offset: number;
  lengthBytes: number;
  /** The offsets of the first spans of its job and of its strand, which so identify them. */
  jobStart: number;
  strandStart: number;
  /** METADATA until it is given a place in the payload. */
  payloadOffset: number;
}

/** The spans in stream order, and by lane. Payload goes job by job, and within a job strand by strand. */
export function sortSpans(fields: Float64Array): Record<'spans' | 'metadata' | 'payload', Span[]> {
  const [spans, metadata, payload]: [Span[], Span[], Span[]] = [[], [], []];
  const jobs = new Map<number, { start: number; strandStarts: Map<number, number> }>();
  for (let at = 0, offset = 0; at < fields.length; at += SPAN.fields) {
    const lengthBytes = fields[at + SPAN.length]! | 0;
    if (lengthBytes === 0) continue;
    const span = { offset, lengthBytes, jobStart: offset, strandStart: offset, payloadOffset: METADATA };
    const jobId = fields[at + SPAN.job]!;
    if (jobId !== NO_JOB) {
      if (!jobs.has(jobId)) jobs.set(jobId, { start: offset, strandStarts: new Map() });
      const { start, strandStarts } = jobs.get(jobId)!;
      span.jobStart = start;
      span.strandStart = strandStarts.get(fields[at + SPAN.strand]!) ?? offset;
      strandStarts.set(fields[at + SPAN.strand]!, span.strandStart);
    }
    (jobId === NO_JOB ? metadata : payload).push(span);
    spans.push(span);
    offset += lengthBytes;
  }
  payload.sort((a, b) => a.jobStart - b.jobStart || a.strandStart - b.strandStart);
  return { spans, metadata, payload };
}
