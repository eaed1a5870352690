// The kinds of value that a setting can have.
import { isIP } from 'node:net';
import { Cron } from 'croner';
import { z } from 'zod';
import { parseBytes, parseDuration } from '../../common/quantities.js';

function quantity(parse: (text: string) => number | undefined, error: string): z.ZodType<number, string | number> {
  return z
    .union([z.string(), z.number()], { error })
    .transform((value) => parse(String(value)))
    .pipe(z.number({ error }));
}

/** In bytes. */
export const size = quantity(parseBytes, 'must be a size such as "10GB", "10 GiB" or "1.5t"').meta({ unit: 'bytes' });

/** In milliseconds. */
export const duration = quantity(parseDuration, 'must be a duration such as "90m", "26h" or "7d"').meta({ unit: 'ms' });

/** A number, also in quotes, and there perhaps with a percent sign. */
export const figure = (schema: z.ZodNumber): z.ZodType<number> =>
  z.preprocess(
    (value) => (typeof value === 'string' && /^\d+(\.\d+)? ?%?$/.test(value) ? Number.parseFloat(value) : value),
    schema,
  );

/** One of these words, in any case. */
export const keyword = <const Words extends readonly string[]>(...words: Words): z.ZodType<Words[number]> =>
  z.preprocess((value) => (typeof value === 'string' ? value.trim().toLowerCase() : value), z.enum(words));

export const port = figure(z.int({ error: 'must be a port number from 0 to 65535' }).min(0).max(65_535));

export const percent = figure(z.number({ error: 'must be a number from 1 to 100' }).min(1).max(100));

export const address = z.string().refine(isIP, 'must be an IP address, such as 0.0.0.0 for all of them');

/** For `Scheduler.schedule`. */
export const schedule = z
  .string()
  .refine(
    (text) => text === 'off' || isCron(text),
    'must be "off", or a cron pattern such as "30 6 * * sun" or "@daily"',
  );

function isCron(text: string): boolean {
  try {
    return new Cron(text).nextRun() !== null;
  } catch {
    return false;
  }
}
