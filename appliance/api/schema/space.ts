import { z } from 'zod';
import { call, job, MAX_PAGE_ITEMS, nothing } from './operation.js';
import { Status } from './status.js';

const Sizes = Status.pick({ logicalBytes: true, uniqueBytes: true, compressedBytes: true, storedBytes: true });

/** The sizes count all that it refers to, as if it were alone in the pool, so those of two holders can overlap. */
export const Footprint = Sizes.extend({
  exclusiveBytes: z.number().describe('The part of `storedBytes` that nothing else needs, and deleting it would free'),
});
export type Footprint = z.infer<typeof Footprint>;

export const Holder = Footprint.extend({
  kind: z
    .enum(['share', 'snapshots', 'library', 'shelf', 'other'])
    .describe("`snapshots` is all of a share's together. `other` is being removed, or was just created"),
  name: z.string().describe('Of the share or library. Empty for `shelf` and `other`'),
});
export type Holder = z.infer<typeof Holder>;

export const Breakdown = z.object({
  measuredAtMs: z.number(),
  holders: z.array(Holder),
  garbageBytes: z.number().describe('On the disks, needed by no backup, and not yet collected'),
});
export type Breakdown = z.infer<typeof Breakdown>;

export const Forecast = z.object({
  growthBytesPerDay: z.number().describe('After reduction. Negative if the pool is shrinking'),
  sinceMs: z.number().describe('The start of the history that this is judged from'),
  fullAtMs: z.number().optional().describe('Absent unless the pool would fill within ten years'),
});
export type Forecast = z.infer<typeof Forecast>;

export const Space = Sizes.extend({
  freeBytes: z.number(),
  totalBytes: z.number(),
  forecast: Forecast.optional().describe('Absent until there is a day of history'),
  breakdown: Breakdown.optional().describe('As last measured: on demand, and after each scheduled collection'),
});
export type Space = z.infer<typeof Space>;

export const Fragmentation = z.object({
  path: z.string(),
  sizeBytes: z.number(),
  containerReads: z.number().describe('How many containers a restore from start to end reads'),
  readsPerMegabyte: z.number().describe('Data that is all new takes 0.25 at most. Lower is faster'),
});
export type Fragmentation = z.infer<typeof Fragmentation>;

const path = z.string().min(1).max(8192);

export const getSpace = call({
  summary: 'Report what takes the space, and when the pool will fill',
  method: 'GET',
  path: '/space',
  permission: 'read',
  params: nothing,
  result: Space,
});

export const measureSpace = job({
  summary: 'Measure the space of each share and library now',
  method: 'POST',
  path: '/space/measure',
  permission: 'admin',
  params: nothing,
  result: Breakdown,
});

export const estimateDeletion = job({
  summary: 'Work out what deleting some backups would free. Nothing is deleted',
  method: 'POST',
  path: '/space/estimate',
  permission: 'admin',
  params: z.object({
    paths: z.array(path).min(1).max(MAX_PAGE_ITEMS).describe('Files, directories, snapshots, or tape:BARCODE'),
  }),
  result: Footprint.extend({ fileCount: z.number().describe('A cartridge counts as one') }),
});

export const measureFragmentation = job({
  summary: 'Work out how many containers a restore would read',
  method: 'POST',
  path: '/space/fragmentation',
  permission: 'admin',
  params: z.object({ path: path.describe('A file, a directory, tape:BARCODE or tape:BARCODE/FILE_NUMBER') }),
  result: z.object({
    files: z.array(Fragmentation).describe(`The ${MAX_PAGE_ITEMS} largest at or below the path, by name`),
    fileCount: z.number(),
  }),
});
