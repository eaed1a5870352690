import { z } from 'zod';
import { formatBytes } from '../../../common/quantities.js';
import { call, Failure, nothing } from './operation.js';

export const Progress = z.object({
  /** Such as "marking", for a job that has several. */
  phase: z.string().optional(),
  done: z.number(),
  total: z.number().optional(),
  unit: z.string().describe('"bytes", or a plural noun'),
});
export type Progress = z.infer<typeof Progress>;

/** `12.0 MiB of 1.27 GiB`, or `3 of 2,000 cartridges`. */
export function describeProgress({ done, total, unit }: Progress): string {
  const amounts = total === undefined ? [done] : [done, total];
  if (unit === 'bytes') return amounts.map(formatBytes).join(' of ');
  return `${amounts.map((count) => count.toLocaleString('en-US')).join(' of ')} ${unit}`;
}

export const Job = z.object({
  id: z.int(),
  title: z.string(),
  startedBy: z.string(),
  state: z.enum(['running', 'done', 'failed', 'cancelled']),
  startedAtMs: z.number(),
  endedAtMs: z.number().optional(),
  progress: Progress.optional(),
  result: z.unknown().optional(),
  failure: Failure.optional(),
});
export type Job = z.infer<typeof Job>;

export const listJobs = call({
  summary: 'List the running and recent jobs, newest first',
  method: 'GET',
  path: '/jobs',
  permission: 'read',
  params: nothing,
  result: z.array(Job),
});

export const getJob = call({
  summary: 'Describe a job',
  method: 'GET',
  path: '/jobs/:id',
  permission: 'read',
  params: z.object({
    id: z.int(),
    waitMs: z.int().min(0).max(30_000).default(0).describe('How long to wait for its end'),
  }),
  result: Job,
});

export const cancelJob = call({
  summary: 'Cancel a job, and wait until it has stopped',
  method: 'POST',
  path: '/jobs/:id/cancel',
  permission: 'admin',
  params: z.object({ id: z.int() }),
  result: Job,
});
