import { z } from 'zod';
import { DAY_MS, MINUTE_MS, SECOND_MS } from '../../common/quantities.js';
import { GiB } from '../../common/units.js';
import { address, duration, keyword, percent, port, schedule, size } from './values.js';

/** A table of the settings file. Every key in it has a default, or is optional. */
const section = <Shape extends z.ZodRawShape>(shape: Shape) => z.strictObject(shape).prefault({} as never);

const mailbox = z.string().regex(/^[^\s@<>,;]+@[^\s@<>,;]+$/, 'must be a mail address');

const Mail = z.strictObject({
  host: z.string().min(1),
  port: port.optional(),
  security: keyword('starttls', 'tls', 'none').default('starttls'),
  user: z.string().optional(),
  password: z.string().optional(),
  from: mailbox,
  to: z.union([mailbox, z.array(mailbox).min(1)], { error: 'must be a mail address, or a list of them' }),
});

/** The settings file, capstan.toml. */
export const Settings = z.strictObject({
  listen: address.default('127.0.0.1'),
  advertise: z
    .string()
    .regex(/^[\w.:[\]-]{1,260}$/, 'must be a host name or an address')
    .optional(),
  logLevel: keyword('debug', 'info', 'warn', 'error').default('info'),
  favour: keyword('space', 'balance', 'restore').default('balance'),
  nfs: section({ port: port.default(2049), portMapper: z.boolean().default(true) }),
  fuse: section({ mount: z.string().min(1).optional() }),
  iscsi: section({ port: port.default(3260), uniqueNames: z.boolean().default(false) }),
  smb: section({ port: port.default(445) }),
  http: section({
    port: port.default(9260),
    listen: address.optional(),
    certificate: z.string().optional(),
    certificateKey: z.string().optional(),
  }),
  gc: section({
    schedule: schedule.default('0 12 * * *'),
    busyPercent: percent.default(50),
    recompress: z.boolean().default(true),
  }),
  protection: section({
    scrubSchedule: schedule.default('0 13 * * sun'),
    copySchedule: schedule.default('30 12 * * *'),
    copyPercent: z.number({ error: 'must be a number from 0 to 100' }).min(0).max(100).default(5),
    busyPercent: percent.default(25),
    diskFailurePercent: z.number({ error: 'must be a number from 0.1 to 50' }).min(0.1).max(50).default(2),
    replaceWithin: duration.refine((ms) => ms >= MINUTE_MS, 'must be "1m" or more').default(3 * DAY_MS),
  }),
  alerts: section({
    webhook: z.url({ protocol: /^https?$/, error: 'must be an http or https URL' }).optional(),
    mail: Mail.optional(),
    warningPercent: percent.default(80),
    criticalPercent: percent.default(95),
    minFree: size.default(1 * GiB),
    checkEvery: duration
      .refine((ms) => ms >= SECOND_MS && ms <= DAY_MS, 'must be from "1s" to "1d"')
      .default(30 * SECOND_MS),
    remindEvery: duration.refine((ms) => ms >= MINUTE_MS, 'must be "1m" or more').default(DAY_MS),
  }),
});
export type Settings = z.output<typeof Settings>;
