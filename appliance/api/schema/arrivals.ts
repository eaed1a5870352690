import { z } from 'zod';
import { call } from './operation.js';

export const Arrival = z.object({
  path: z.string().describe('SHARE/dir/name, or tape:BARCODE'),
  writtenAtMs: z.number(),
  sizeBytes: z.number(),
  addedBytes: z.number().describe('About what storing it added to the pool'),
});
export type Arrival = z.infer<typeof Arrival>;

export const listArrivals = call({
  summary: 'List the cartridges, and the files of 8 MiB or more, that were written last, newest first',
  method: 'GET',
  path: '/arrivals',
  permission: 'read',
  params: z.object({ limit: z.int().min(1).max(100).default(10) }),
  result: z.array(Arrival),
});
