import { z } from 'zod';
import { call, nothing } from './operation.js';

export const Drive = z.object({
  device: z.string(),
  model: z.string(),
  sizeBytes: z.number(),
  smart: z.enum(['ok', 'failing', 'unknown']).describe('Known only to root, with smartmontools installed'),
  temperatureCelsius: z.number().optional(),
});
export type Drive = z.infer<typeof Drive>;

export const Host = z.object({
  system: z.string(),
  processor: z.string(),
  cores: z.int(),
  load: z.number().describe("The last minute's load average"),
  memoryBytes: z.number(),
  availableMemoryBytes: z.number(),
  daemonMemoryBytes: z.number(),
  drives: z.array(Drive),
});
export type Host = z.infer<typeof Host>;

export const getHost = call({
  summary: 'Describe the machine and the health of its drives',
  method: 'GET',
  path: '/host',
  permission: 'read',
  params: nothing,
  result: Host,
});

export const getLog = call({
  summary: "Show the daemon's latest log records, oldest first",
  method: 'GET',
  path: '/log',
  permission: 'admin',
  params: nothing,
  result: z.array(z.looseObject({ time: z.string(), level: z.string(), msg: z.string() })),
});
