import { z } from 'zod';
import { formatCount } from '../../../common/quantities.js';
import { ScrubTotals } from './damage.js';
import { call, job, nothing } from './operation.js';

export const Protection = z.object({
  diskCount: z.int(),
  disksShareFileSystem: z.boolean().describe('Some would fail together, which the other figures do not allow for'),
  parity: z.int().describe('How many disk losses the pool is meant to survive'),
  survivableLosses: z.int().describe('How many more it would survive now. Negative if it has lost too many'),
  yearlyLossChance: z.number().describe('From 0 to 1, if disks fail independently and as assumed'),
  assumptions: z.object({
    annualFailureRate: z.number().describe('Of one disk, from 0 to 1'),
    replacementMs: z.number().describe("From a disk's failure until another is fitted"),
    rebuildMs: z.number().describe("The disk's share of the data, at 50 MiB/s"),
  }),
  stripeBytes: z.number(),
  copyBytes: z.number().describe('Taken by extra copies of the chunks that many backups share'),
  lostBytes: z.number().describe('Of backups, as of the last scrub or damage report'),
  doubtfulContainers: z.number().describe('Beyond their parity, or suspected of it'),
  lastScrub: ScrubTotals.optional(),
});
export type Protection = z.infer<typeof Protection>;

/** Follows "The pool". */
export function describeMargin(survivableLosses: number): string {
  if (survivableLosses < 0) return 'has lost more disks than its parity covers';
  if (survivableLosses === 0) return 'would not survive the loss of a disk';
  return `survives the loss of ${formatCount(survivableLosses, 'disk')}`;
}

export const Outlook = z.object({
  lostDisks: z.int().describe('One more than the pool would survive'),
  readableShare: z.number().describe("Of the backups' data, from 0 to 1, averaged over the ways to lose that many"),
});
export type Outlook = z.infer<typeof Outlook>;

export const CopyReport = z.object({
  copyBytes: z.number(),
  budgetBytes: z.number(),
  addedCopies: z.number(),
  droppedCopies: z.number(),
});
export type CopyReport = z.infer<typeof CopyReport>;

export const MAX_IMPORTANCE = 1000;

export const Importance = z.object({
  kind: z.enum(['share', 'library']),
  name: z.string().max(255),
  factor: z.int().min(1).max(MAX_IMPORTANCE).describe('Each of its references to a chunk counts as this many'),
});
export type Importance = z.infer<typeof Importance>;

export const getProtection = call({
  summary: 'Report how well the pool is protected',
  method: 'GET',
  path: '/protection',
  permission: 'read',
  params: nothing,
  result: Protection,
});

export const estimateOutlook = job({
  summary: 'Work out how much would stay readable after one disk loss too many',
  method: 'POST',
  path: '/protection/outlook',
  permission: 'admin',
  params: nothing,
  result: Outlook,
});

export const updateCopies = job({
  summary: "Bring the extra copies into line with the chunks' weights",
  method: 'POST',
  path: '/protection/copies',
  permission: 'admin',
  params: nothing,
  result: CopyReport,
});

export const listImportance = call({
  summary: 'List the importance of every share and library',
  method: 'GET',
  path: '/protection/importance',
  permission: 'read',
  params: nothing,
  result: z.array(Importance),
});

export const setImportance = call({
  summary: 'Give a share or a library more of the extra copies, and an earlier rebuild',
  method: 'PUT',
  path: '/protection/importance/:kind/:name',
  permission: 'admin',
  params: Importance,
  result: Importance,
});
