import { pino } from 'pino';
import type { Log } from '../common/log.js';
import { printable } from '../common/printable.js';

const MAX_RECENT_LINES = 2000;
const recentLines: string[] = [];

/** For the support bundle. */
export const recentLog = (): { time: string; level: string; msg: string }[] =>
  recentLines.map((line) => JSON.parse(line));

/** Logs to standard error: lines of JSON, or of plain text on a terminal. */
export function createLog(level: keyof Log): Log {
  const write = (line: string): void => {
    if (recentLines.push(line) > MAX_RECENT_LINES) recentLines.shift();
    process.stderr.write(`${printable(process.stderr.isTTY ? plain(line) : line.trimEnd())}\n`);
  };
  return pino(
    { level, base: undefined, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    { write },
  );
}

function plain(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line);
  const text = (value: unknown): string =>
    typeof value === 'string' && /^([^\s"]+|\{.*\})$/.test(value) ? value : JSON.stringify(value);
  const details = Object.entries(fields).map(([name, value]) => `${name}=${text(value)}`);
  return [new Date(time).toTimeString().slice(0, 8), level, msg, ...details].join(' ');
}
