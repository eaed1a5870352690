import { z } from 'zod';
import { call, pageOf, paging } from './operation.js';

export const AuditEntry = z.object({
  id: z.int(),
  atMs: z.number(),
  actor: z.string().describe('A user, "token:NAME", "local" for the CLI, or "anonymous"'),
  address: z.string().optional(),
  action: z.string(),
  details: z.string().describe('The parameters, without secrets'),
  outcome: z.string().describe('"ok", an error code, or "unfinished"'),
});
export type AuditEntry = z.infer<typeof AuditEntry>;

export const listAudit = call({
  summary: 'List changes, downloads and sign-ins, newest first',
  method: 'GET',
  path: '/audit',
  permission: 'admin',
  params: z.object(paging),
  result: pageOf(AuditEntry),
});
