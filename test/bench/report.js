import { MiB } from '#capstan/common/units.js';

const orDash =
  (format) =>
  (value, ...rest) =>
    Number.isFinite(value) ? format(value, ...rest) : '-';

export const seconds = orDash((value) => `${value.toFixed(2)} s`);
export const mebibytes = orDash((bytes) => `${(bytes / MiB).toFixed(bytes < 100 * MiB ? 1 : 0)} MiB`);
export const rate = orDash((bytesPerSecond) => `${(bytesPerSecond / 1e6).toFixed(0)} MB/s`);
export const ratio = orDash((value) => value.toFixed(2));

/** Prints a Markdown table, ready for the docs. */
export function printTable(headings, rows) {
  const cells = [headings, ...rows].map((row) => headings.map((_, column) => String(row[column] ?? '')));
  const widths = headings.map((_, column) => Math.max(3, ...cells.map((row) => row[column].length)));
  const lines = cells.toSpliced(
    1,
    0,
    widths.map((width) => '-'.repeat(width)),
  );
  for (const row of lines) console.log(`| ${row.map((cell, column) => cell.padEnd(widths[column])).join(' | ')} |`);
  console.log();
}

function target(words, holds) {
  return (what, value, limit, format = ratio) => {
    const verdict = holds(value, limit) ? 'met' : `MISSED by ${Math.abs((value / limit - 1) * 100).toFixed(0)}%`;
    return [what, format(value), `${words} ${format(limit)}`, Number.isFinite(value) ? verdict : 'not measured'];
  };
}

/** These make the rows for `printTargets`: (what, value, limit, format). */
export const atLeast = target('at least', (value, limit) => value >= limit);
export const atMost = target('at most', (value, limit) => value <= limit);

export function printTargets(rows) {
  printTable(['', 'Measured', 'Target', ''], rows);
}
