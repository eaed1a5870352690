import { z } from 'zod';
import { call } from './operation.js';
import { Status } from './status.js';

export const Span = z.enum(['hour', 'day', 'week', 'month', 'year']);
export type Span = z.infer<typeof Span>;

/** Space is as it was at the end of the step. */
export const Sample = Status.pick({
  logicalBytes: true,
  uniqueBytes: true,
  compressedBytes: true,
  storedBytes: true,
  freeBytes: true,
  totalBytes: true,
}).extend({
  atMs: z.number().describe('The start of the step'),
  writtenBytes: z.number().describe('During the step'),
  readBytes: z.number().describe('During the step'),
});
export type Sample = z.infer<typeof Sample>;

export const getHistory = call({
  summary: 'Report capacity, reduction and throughput over time',
  method: 'GET',
  path: '/history',
  permission: 'read',
  params: z.object({ span: Span.default('day') }),
  result: z.object({
    stepMs: z.number(),
    samples: z.array(Sample).describe('Oldest first. There is none for a step in which the daemon did not run'),
  }),
});
