import { z } from 'zod';
import { call, nothing } from './operation.js';

const path = z.string().min(1).max(1024).describe('SHARE/dir, SHARE/dir/name, tape:LIBRARY or tape:BARCODE');

export const Expectation = z.object({
  path: z.string(),
  everyMs: z.number(),
  minBytes: z.number(),
  lastArrivedAtMs: z.number().optional(),
  dueAtMs: z.number(),
  overdue: z.boolean(),
});
export type Expectation = z.infer<typeof Expectation>;

export const listExpectations = call({
  summary: 'List the expected backups, and when each last came',
  method: 'GET',
  path: '/expectations',
  permission: 'read',
  params: nothing,
  result: z.array(Expectation),
});

export const setExpectation = call({
  summary: 'Expect a backup at a path',
  method: 'PUT',
  path: '/expectations',
  permission: 'admin',
  params: z.object({
    path,
    everyMs: z.int().min(1000),
    minBytes: z.int().min(0).default(1).describe('A smaller file, or a cartridge that holds less, does not count'),
  }),
  result: Expectation,
});

export const removeExpectation = call({
  summary: 'Stop expecting a backup at a path',
  method: 'DELETE',
  path: '/expectations',
  permission: 'admin',
  params: z.object({ path }),
  result: nothing,
});
