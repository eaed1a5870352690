import { z } from 'zod';
import { DAY_MS, HOUR_MS, MINUTE_MS } from '../../../common/quantities.js';
import { KiB, MiB } from '../../../common/units.js';
import { call, job, nothing } from './operation.js';

const name = z.string().regex(/^[A-Za-z0-9][\w.-]{0,63}$/, 'must be 1 to 64 letters, digits, "_", "." or "-"');
const key = z.base64().max(8192).describe("A key file's content, less any line end, in base64");
const token = (most: number) =>
  z
    .string()
    .max(most)
    .regex(/^[ -~]+$/, 'must be printable ASCII');
const secret = z
  .object({ accessKeyId: token(256), secretAccessKey: token(256), sessionToken: token(8192).optional() })
  .describe("The bucket's credentials. They are kept in the data directory, and never shown again");

const graceMs = z
  .int()
  .min(0)
  .max(3660 * DAY_MS)
  .describe('How long a checkpoint stays once there is a newer one');
const schedule = z.string().max(100).describe('A cron pattern in local time, or "off"');
const alertAfterMs = z.int().min(MINUTE_MS, 'must be a minute or more').describe('The lag that raises an alert');
const bytesPerSecond = z
  .int()
  .min(32 * KiB, 'must be 32 KiB a second or more')
  .describe('The limit on sending');
const localLimitBytes = z.int().min(MiB, 'must be 1 MiB or more').describe('What the disks are kept to');

const Location = z.object({
  url: z.string().describe("s3://BUCKET/PREFIX, or a directory's absolute path"),
  endpoint: z.string().max(300).optional(),
  region: z
    .string()
    .regex(/^[\w-]{1,64}$/, 'must be a name such as eu-west-1')
    .optional(),
  lock: z.enum(['governance', 'compliance']).optional().describe('The S3 Object Lock mode'),
});

export const Checkpoint = z.object({
  number: z.int(),
  takenAtMs: z.number(),
  logicalBytes: z.number(),
  compressedBytes: z.number(),
  lackingCount: z.int().describe('Damaged containers that were left out'),
});
export type Checkpoint = z.infer<typeof Checkpoint>;

export const OffsiteCopy = Location.extend({
  name,
  graceMs,
  schedule,
  alertAfterMs,
  bytesPerSecond: bytesPerSecond.optional(),
  localLimitBytes: localLimitBytes.optional(),
  state: z.enum(['current', 'behind', 'syncing', 'failing', 'standby']),
  checkpoint: Checkpoint.optional().describe('The last one'),
  unsentBytes: z.number().describe('At most this much has been stored since'),
  lagMs: z.number().describe('The time since the last checkpoint, or 0 if nothing has been stored since'),
  failure: z.string().optional().describe('Why the last sync failed'),
  verified: z.object({ atMs: z.number(), damagedCount: z.int() }).optional(),
});
export type OffsiteCopy = z.infer<typeof OffsiteCopy>;

export const listCopies = call({
  summary: 'List the off-site copies, and how far behind each is',
  method: 'GET',
  path: '/offsite',
  permission: 'read',
  params: nothing,
  result: z.array(OffsiteCopy),
});

export const addCopy = call({
  summary: 'Begin an off-site copy',
  method: 'POST',
  path: '/offsite',
  permission: 'admin',
  params: Location.extend({
    name,
    key,
    secret: secret.optional(),
    graceMs: graceMs.default(30 * DAY_MS),
    schedule: schedule.default('@hourly'),
    alertAfterMs: alertAfterMs.default(26 * HOUR_MS),
    bytesPerSecond: bytesPerSecond.optional(),
    localLimitBytes: localLimitBytes.optional(),
  }),
  result: OffsiteCopy,
});

export const changeCopy = call({
  summary: "Change an off-site copy's policy or credentials",
  method: 'PATCH',
  path: '/offsite/:name',
  permission: 'admin',
  params: z
    .object({
      secret,
      graceMs,
      schedule,
      alertAfterMs,
      bytesPerSecond: bytesPerSecond.nullable(),
      localLimitBytes: localLimitBytes.nullable(),
    })
    .partial()
    .extend({ name }),
  result: OffsiteCopy,
});

export const removeCopy = call({
  summary: 'Forget an off-site copy, and leave its objects as they are',
  method: 'DELETE',
  path: '/offsite/:name',
  permission: 'admin',
  params: z.object({ name }),
  result: nothing,
});

export const changeCopyKey = call({
  summary: "Wrap an off-site copy's data key with another key",
  method: 'PUT',
  path: '/offsite/:name/key',
  permission: 'admin',
  params: z.object({ name, key }),
  result: nothing,
});

export const listCheckpoints = call({
  summary: 'List the checkpoints that can be recovered from an off-site copy, oldest first',
  method: 'GET',
  path: '/offsite/:name/checkpoints',
  permission: 'read',
  params: z.object({ name }),
  result: z.array(Checkpoint),
});

export const syncCopy = job({
  summary: 'Bring an off-site copy up to date',
  method: 'POST',
  path: '/offsite/:name/sync',
  permission: 'admin',
  params: z.object({
    name,
    takeOver: z.boolean().optional().describe('Write although another appliance has, and shut that one out'),
    skipDamaged: z.boolean().optional().describe('Leave out containers that the pool cannot read'),
  }),
  result: z.object({
    checkpoint: z.int(),
    sentBytes: z.number(),
    sentContainers: z.int(),
    deletedContainers: z.int(),
    lackingContainers: z.int(),
    evictedContainers: z.int().describe('Those that then left the disks'),
  }),
});

export const verifyCopy = job({
  summary: 'Check all that the last checkpoint of an off-site copy needs',
  method: 'POST',
  path: '/offsite/:name/verify',
  permission: 'admin',
  params: z.object({
    name,
    quick: z.boolean().optional().describe('Judge containers by the listing alone'),
    repair: z.boolean().optional().describe('Send again what is damaged'),
  }),
  result: z.object({
    checkedContainers: z.int(),
    checkedBytes: z.number(),
    repairedCount: z.int(),
    damagedCount: z.int(),
    findings: z.array(z.string()).describe('The first 100'),
  }),
});
