import { z } from 'zod';
import { call, nothing } from './operation.js';

export const Service = z.object({
  name: z.string().describe('"nfs", "iscsi", "smb", "http" and the like'),
  address: z.string().optional().describe('Only if it is not the same as for the rest'),
  port: z.int().optional().describe('Absent while the service is off'),
  note: z.string().optional().describe('Why it is off, or what else an admin should know'),
});
export type Service = z.infer<typeof Service>;

/** A line of `capstan status`, such as "Protection" and "survives the loss of 2 disks". */
export const Fact = z.object({ label: z.string(), text: z.string() });
export type Fact = z.infer<typeof Fact>;

export const Problem = z.object({
  key: z.string().describe('The same for as long as the problem lasts, such as "disk-failed/3"'),
  severity: z.enum(['warning', 'critical']),
  message: z.string().describe('What is wrong, and what to do about it'),
});
export type Problem = z.infer<typeof Problem>;

/** Commands for a client machine, to be copied as they are. */
export const Hint = z.object({ title: z.string(), commands: z.array(z.string()) });
export type Hint = z.infer<typeof Hint>;

export const Status = z.object({
  version: z.string(),
  hostname: z.string(),
  poolId: z.string(),
  startedAtMs: z.number(),
  health: z.enum(['ok', 'warning', 'critical']),
  problems: z.array(Problem),
  logicalBytes: z.number().describe('What clients have stored'),
  uniqueBytes: z.number().describe('After deduplication'),
  compressedBytes: z.number().describe('After compression'),
  storedBytes: z.number().describe('On the disks, with parity and padding'),
  freeBytes: z.number(),
  totalBytes: z.number(),
  writtenBytes: z.number().describe('Since the daemon started'),
  readBytes: z.number().describe('Since the daemon started'),
  runningJobs: z.int(),
  listen: z.string(),
  ports: z.record(z.string(), z.int()).describe('The port of each service that is on'),
  services: z.array(Service),
  facts: z.array(Fact),
});
export type Status = z.infer<typeof Status>;

export const getStatus = call({
  summary: 'Report health, space and services',
  method: 'GET',
  path: '/status',
  permission: 'read',
  params: nothing,
  result: Status,
});

export const listHints = call({
  summary: 'List the commands that connect a client',
  method: 'GET',
  path: '/hints',
  permission: 'read',
  params: z.object({
    host: z
      .string()
      .regex(/^[\w.:-]{1,253}$/, 'must be a host name or an address')
      .optional()
      .describe('The name that clients know the appliance by'),
  }),
  result: z.array(Hint),
});
