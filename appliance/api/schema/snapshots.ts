import { z } from 'zod';
import { Lock } from './locks.js';
import { call, job, nothing } from './operation.js';

export const Snapshot = z.object({
  name: z.string(),
  createdMs: z.number(),
  sizeBytes: z.number().describe("The sum of its files' sizes"),
  lock: Lock.optional(),
});
export type Snapshot = z.infer<typeof Snapshot>;

const ofShare = z.object({ share: z.string() });

export const listSnapshots = call({
  summary: "List a share's snapshots, of which there are at most 1000, oldest first",
  method: 'GET',
  path: '/shares/:share/snapshots',
  permission: 'read',
  params: ofShare,
  result: z.array(Snapshot),
});

export const createSnapshot = job({
  summary: 'Take a read-only snapshot of a share',
  method: 'POST',
  path: '/shares/:share/snapshots',
  permission: 'admin',
  params: ofShare.extend({ name: z.string().optional().describe('By default, the date and time in UTC') }),
  result: Snapshot,
});

export const removeSnapshot = job({
  summary: 'Remove a snapshot',
  method: 'DELETE',
  path: '/shares/:share/snapshots/:name',
  permission: 'admin',
  params: ofShare.extend({ name: z.string() }),
  result: nothing,
});

export const clonePath = job({
  summary: 'Copy a file or directory without copying its data',
  method: 'POST',
  path: '/clones',
  permission: 'admin',
  params: z.object({
    from: z.string().describe('SHARE/PATH, which may be in a snapshot'),
    to: z.string().describe('SHARE/PATH, which must not exist yet'),
  }),
  result: nothing,
});
