import { z } from 'zod';
import { call, job, nothing } from './operation.js';

export const Disk = z.object({
  id: z.string(),
  path: z.string(),
  state: z.enum(['online', 'failing', 'missing']).describe('A `failing` disk has refused a write, and is only read'),
  leaving: z.boolean().describe('It is being replaced or retired'),
  totalBytes: z.number(),
  freeBytes: z.number(),
  errors: z.object({ read: z.number(), write: z.number(), checksum: z.number() }).describe('Since the daemon started'),
  lastError: z.string().optional(),
});
export type Disk = z.infer<typeof Disk>;

export const RebuildReport = z.object({
  repairedContainers: z.number(),
  survivableLosses: z.int().describe('How many disks the pool could lose now. Negative if it has lost too many'),
  doubtfulContainers: z.number().describe('Beyond their parity. The damage report says what that costs'),
});
export type RebuildReport = z.infer<typeof RebuildReport>;

const member = z.string().min(1).max(4096).describe("The disk's directory, or its id");
const directory = z
  .string()
  .max(4096)
  .regex(/^\/[^\0]*$/, 'must be an absolute path')
  .describe('A directory on the new disk');

export const listDisks = call({
  summary: "List the pool's disks",
  method: 'GET',
  path: '/disks',
  permission: 'read',
  params: nothing,
  result: z.array(Disk),
});

export const addDisk = job({
  summary: 'Add a disk to the pool',
  method: 'POST',
  path: '/disks/add',
  permission: 'admin',
  params: z.object({ directory }),
  result: RebuildReport,
});

export const replaceDisk = job({
  summary: 'Rebuild onto a new disk what an old one holds, or held',
  method: 'POST',
  path: '/disks/replace',
  permission: 'admin',
  params: z.object({ disk: member, directory }),
  result: RebuildReport,
});

export const retireDisk = job({
  summary: "Move a disk's data to the others, and erase it",
  method: 'POST',
  path: '/disks/retire',
  permission: 'admin',
  params: z.object({ disk: member }),
  result: RebuildReport,
});

export const rebuildPool = job({
  summary: 'Restore the parity that disks have missed, and finish a replacement that was cut short',
  method: 'POST',
  path: '/disks/rebuild',
  permission: 'admin',
  params: nothing,
  result: RebuildReport,
});
