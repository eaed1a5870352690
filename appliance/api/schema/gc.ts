import { z } from 'zod';
import { call, job, nothing } from './operation.js';

export const CollectReport = z.object({
  freedBytes: z.number().describe('On the disks, not counting what clients added meanwhile'),
  copiedBytes: z.number().describe('Live data that was written again'),
  removedContainers: z.number(),
  mergedChunks: z.number().describe('Surplus copies whose backups now share another'),
  deferredContainers: z.number().describe('Left for the next collection, because a backup was using them'),
  damagedContainers: z.number().describe('Kept, because some of their chunks cannot be read'),
});
export type CollectReport = z.infer<typeof CollectReport>;

export const collectGarbage = job({
  summary: 'Reclaim the space that no backup needs any more',
  method: 'POST',
  path: '/gc',
  permission: 'admin',
  params: z.object({ deep: z.boolean().default(false).describe('Also compress all data again, hard') }),
  result: CollectReport,
});

export const getLastCollection = call({
  summary: 'Describe the last collection that ran to its end',
  method: 'GET',
  path: '/gc',
  permission: 'read',
  params: nothing,
  result: z.object({ last: CollectReport.extend({ endedAtMs: z.number() }).optional() }),
});
