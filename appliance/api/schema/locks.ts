import { z } from 'zod';
import { call } from './operation.js';

export const RetentionMode = z
  .enum(['governance', 'compliance'])
  .describe('An admin can lift a governance lock, and no one a compliance lock');

export const Lock = z.object({ mode: RetentionMode, untilMs: z.number() });
export type Lock = z.infer<typeof Lock>;

const path = z.string().describe('A file, a directory with all that it holds now, or SHARE/.snapshots/NAME');

export const lockPath = call({
  summary: 'Lock files or a snapshot until a date. A lock can only be lengthened',
  method: 'POST',
  path: '/locks',
  permission: 'admin',
  params: z.object({ path, untilMs: z.int(), mode: RetentionMode.default('governance') }),
  result: z.object({ count: z.int().describe('How many files and directories are locked') }),
});

export const unlockPath = call({
  summary: 'Lift governance locks',
  method: 'DELETE',
  path: '/locks',
  permission: 'admin',
  params: z.object({ path }),
  result: z.object({ count: z.int().describe('How many locks were lifted') }),
});
