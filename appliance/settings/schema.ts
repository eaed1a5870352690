import { isIP } from 'node:net';
import { z } from 'zod';
import { port } from './values.js';

/** A table of the settings file. Every key in it has a default, or is optional. */
const section = <Shape extends z.ZodRawShape>(shape: Shape) => z.strictObject(shape).prefault({} as never);

/** The settings file, capstan.toml. */
export const Settings = z.strictObject({
  listen: z.string().refine(isIP, 'must be an IP address, such as 0.0.0.0 for all of them').default('127.0.0.1'),
  advertise: z
    .string()
    .regex(/^[\w.:[\]-]{1,260}$/, 'must be a host name or an address')
    .optional(),
  logLevel: z.enum(['debug', 'info', 'warn', 'error']).default('info'),
  nfs: section({ port: port.default(2049), portMapper: z.boolean().default(true) }),
  iscsi: section({ port: port.default(3260) }),
  smb: section({ port: port.default(445) }),
  http: section({ port: port.default(9260) }),
});
export type Settings = z.output<typeof Settings>;
