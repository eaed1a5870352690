import { z } from 'zod';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../../common/quantities.js';
import { RetentionMode } from './locks.js';
import { call, job, nothing } from './operation.js';

const MAX_LIST_ITEMS = 1000;
const MAX_PERIOD_MS = 100 * 366 * DAY_MS;

export const RetentionPolicy = z.object({
  mode: RetentionMode.default('governance'),
  periodMs: z.int().min(SECOND_MS).max(MAX_PERIOD_MS).describe('How long each file and snapshot stays locked'),
  delayMs: z
    .int()
    .min(SECOND_MS)
    .max(30 * DAY_MS)
    .default(30 * MINUTE_MS)
    .describe('How long after its last write a file is locked'),
});

const ShareSettings = z.object({
  networks: z.array(z.string()).max(MAX_LIST_ITEMS).describe('Addresses, CIDR networks, or "*" for everyone'),
  readOnly: z.boolean(),
  rootSquash: z.boolean().describe("Whether an NFS client's root acts as nobody"),
  smbUsers: z.array(z.string()).max(MAX_LIST_ITEMS),
  quotaBytes: z.int().min(1).nullable().describe("A limit on the sum of the files' sizes, before reduction"),
  retention: RetentionPolicy.nullable(),
});

export const Share = z.object({
  name: z.string(),
  ...ShareSettings.shape,
  usedBytes: z.number().describe("The sum of its files' sizes"),
  freeBytes: z.number(),
});
export type Share = z.infer<typeof Share>;

const named = z.object({ name: z.string() });

export const listShares = call({
  summary: 'List the shares, of which there are at most 256',
  method: 'GET',
  path: '/shares',
  permission: 'read',
  params: nothing,
  result: z.array(Share),
});

export const getShare = call({
  summary: 'Describe a share',
  method: 'GET',
  path: '/shares/:name',
  permission: 'read',
  params: named,
  result: Share,
});

export const addShare = call({
  summary: 'Make a share. Unless told otherwise it admits only loopback clients',
  method: 'POST',
  path: '/shares',
  permission: 'admin',
  params: named.extend(ShareSettings.partial().shape),
  result: Share,
});

export const changeShare = call({
  summary: "Change some of a share's settings",
  method: 'PATCH',
  path: '/shares/:name',
  permission: 'admin',
  params: named.extend(ShareSettings.partial().shape),
  result: Share,
});

export const removeShare = job({
  summary: 'Remove a share',
  method: 'DELETE',
  path: '/shares/:name',
  permission: 'admin',
  params: named.extend({ force: z.boolean().default(false).describe('Remove its files and snapshots too') }),
  result: nothing,
});
