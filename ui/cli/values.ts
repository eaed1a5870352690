// Parsers for commander's arguments and options. A bad value is a usage error.

import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { InvalidArgumentError } from 'commander';
import { parseBytes, parseDuration } from '../../common/quantities.js';

function refuse(wanted: string): never {
  throw new InvalidArgumentError(`Give ${wanted}.`);
}

export function wholeNumber(text: string): number {
  return /^\d{1,15}$/.test(text) ? Number(text) : refuse('a whole number');
}

export function ipAddress(text: string): string {
  if (text === 'localhost') return '127.0.0.1';
  return isIP(text) ? text : refuse('an IP address, such as 0.0.0.0 for all of them');
}

export function hostAddress(text: string): string {
  return /^[\w.:[\]-]{1,260}$/.test(text) ? text : refuse('a host name or an address');
}

export function port(text: string): number {
  return /^\d+$/.test(text) && Number(text) <= 65_535 ? Number(text) : refuse('a port number from 0 to 65535');
}

/** In bytes. */
export function size(text: string): number {
  return parseBytes(text) ?? refuse('a size such as 10GB, 10GiB or 1.5t');
}

/** In milliseconds. */
export function duration(text: string): number {
  return parseDuration(text) ?? refuse('a duration such as 90m, 26h or 7d');
}

/** An ISO 8601 date, local unless it names a zone, or a duration from now. In milliseconds since the epoch. */
export function time(text: string): number {
  const [, day, rest] = /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d.*))?$/.exec(text) ?? [];
  // Date.parse takes 30 February for a day in March.
  const isRealDay = day !== undefined && new Date(day).toJSON()?.startsWith(day);
  const timeMs = isRealDay ? Date.parse(`${day}T${rest ?? '00:00'}`) : Date.now() + (parseDuration(text) ?? Number.NaN);
  return Number.isNaN(timeMs)
    ? refuse('a date such as 2031-01-31 or 2031-01-31T18:00Z, or a duration such as 30d')
    : timeMs;
}

/** Absolute, since the daemon has another working directory. */
export function path(text: string): string {
  return text === '' ? refuse('a path') : resolve(text);
}

export const paths = (text: string, earlier?: string[]): string[] => repeated(path(text), earlier);

/** A bucket's URL, or a directory. */
export const copyAddress = (text: string): string => (text.includes('://') ? text : path(text));

/** For an option that may be repeated. */
export function repeated(text: string, earlier: string[] = []): string[] {
  return [...earlier, text];
}
