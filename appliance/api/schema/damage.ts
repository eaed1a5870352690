import { z } from 'zod';
import { call, download, job, MAX_PAGE_ITEMS, nothing } from './operation.js';

export const MAX_LISTED_BACKUPS = 10_000;

export const DamageSummary = z.object({
  lostBytes: z.number().describe('Summed over the backups, so a shared chunk counts in each'),
  backupCount: z.number(),
  backups: z
    .array(z.object({ path: z.string(), sizeBytes: z.number(), lostBytes: z.number() }))
    .describe(`Files of shares and of cartridges. At most ${MAX_LISTED_BACKUPS} are listed`),
});
export type DamageSummary = z.infer<typeof DamageSummary>;

export const ScrubTotals = z.object({
  startedAtMs: z.number(),
  endedAtMs: z.number(),
  checkedBytes: z.number(),
  checkedContainers: z.number(),
  repairedContainers: z.number(),
  repairedLogs: z.number().describe("Copies of the journal, the spool or the pool's key that were written again"),
});

export const ScrubReport = ScrubTotals.extend({ survivableLosses: z.int(), damage: DamageSummary });
export type ScrubReport = z.infer<typeof ScrubReport>;

export const LostRange = z.object({
  start: z.number(),
  end: z.number().describe('The first byte after it'),
  member: z.string().optional().describe('The tar member that it lies in'),
});
export type LostRange = z.infer<typeof LostRange>;

export const LostRanges = z.object({
  items: z.array(LostRange),
  next: z.number().optional().describe('The `from` of the next page'),
  warning: z.string().optional().describe('Why some members cannot be named'),
});
export type LostRanges = z.infer<typeof LostRanges>;

const path = z.string().max(8192).describe('SHARE/dir/name, or tape:BARCODE/FILE_NUMBER');

export const scrubPool = job({
  summary: 'Check every stored byte, and repair what can be',
  method: 'POST',
  path: '/scrub',
  permission: 'admin',
  params: z.object({ resume: z.boolean().default(false).describe('Go on from where a scrub was cut short') }),
  result: ScrubReport,
});

export const findDamage = job({
  summary: 'List the backups that have lost data, as far as scrubs, reads and missing disks have shown',
  method: 'POST',
  path: '/damage',
  permission: 'admin',
  params: nothing,
  result: DamageSummary,
});

export const listLostRanges = call({
  summary: "List a backup's lost bytes and tar members, as of the last scrub or damage report",
  method: 'GET',
  path: '/damage/ranges',
  permission: 'read',
  params: z.object({
    path,
    from: z.int().min(0).default(0).describe('An offset in the file'),
    limit: z.int().min(1).max(MAX_PAGE_ITEMS).default(100),
  }),
  result: LostRanges,
});

export const salvageFile = download({
  summary: 'Download a damaged file, with zeros in place of what is lost',
  method: 'GET',
  path: '/damage/salvage',
  permission: 'admin',
  params: z.object({ path }),
});
