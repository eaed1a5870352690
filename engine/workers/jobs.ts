import { compressRegion, extractChunks } from '../containers/regions.js';
import { openFrames, sealFrames } from '../encryption/frames.js';
import { analyseSegment } from '../ingest/analyse.js';
import { contentMd5 } from '../offsite/stores/content-md5.js';
import { decodeLayout, decompressLayout, extractMetadata } from '../segments/layout.js';

/** The work that is kept off the event loop. Bulk bytes go in as shared memory; the rest is cloned. */
const JOBS = {
  analyseSegment,
  compressRegion,
  extractChunks,
  decodeLayout,
  decompressLayout,
  extractMetadata,
  sealFrames,
  openFrames,
  contentMd5,
};

export type JobName = keyof typeof JOBS;
export type JobArguments<Name extends JobName> = Parameters<(typeof JOBS)[Name]>;
export type JobResult<Name extends JobName> = ReturnType<(typeof JOBS)[Name]>;

export interface JobRequest {
  name: JobName;
  args: unknown[];
}

export type JobReply = { result: unknown } | { error: unknown };

export function runJob({ name, args }: JobRequest): unknown {
  return (JOBS[name] as (...args: unknown[]) => unknown)(...args);
}
