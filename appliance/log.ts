import { pino } from 'pino';
import type { Log } from '../common/log.js';
import { printable } from '../common/printable.js';

/** Logs to standard error: lines of JSON, or of plain text on a terminal. */
export function createLog(level: keyof Log): Log {
  const write = (line: string): boolean => process.stderr.write(process.stderr.isTTY ? plain(line) : line);
  return pino(
    { level, base: undefined, timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
    { write },
  );
}

function plain(line: string): string {
  const { time, level, msg, ...fields } = JSON.parse(line);
  const details = Object.entries(fields).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return `${printable([new Date(time).toTimeString().slice(0, 8), level, msg, ...details].join(' '))}\n`;
}
