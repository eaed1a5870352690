import { eastAsianWidth } from 'get-east-asian-width';
import { printable } from '../../common/printable.js';

type Cell = string | number | undefined;

/** Counts, sizes and ratios, which line up on the right. */
const FIGURE = /^(-|[\d.,]+( ?([KMGTP]i)?B(\/s)?|%|x)?)$/;

/** Aligned lines under headings, such as `table(jobs, { ID: (job) => job.id }, 'No jobs.')`. */
export function table<Row>(rows: Row[], columns: Record<string, (row: Row) => Cell>, whenEmpty: string): string[] {
  if (rows.length === 0) return [whenEmpty];
  const body = rows.map((row) => Object.values(columns).map((cell) => printable(String(cell(row) ?? '-'))));
  const isFigures = Object.keys(columns).map((_, column) => body.every((cells) => FIGURE.test(cells[column]!)));
  return align([Object.keys(columns), ...body], isFigures);
}

/** Aligned lines of label and value, without those whose value is undefined. */
export function details(entries: [label: string, value: Cell][]): string[] {
  const present = entries.filter(([, value]) => value !== undefined);
  return align(
    present.map((cells) => cells.map((cell) => printable(String(cell)))),
    [],
  );
}

/** In a terminal's cells, of which an accent takes none and a Chinese character two. */
function widthOf(text: string): number {
  if (/^[ -~]*$/.test(text)) return text.length;
  const visible = [...text.replace(/[\p{Mn}\p{Me}\p{Cf}]/gu, '')];
  return visible.reduce((cells, character) => cells + eastAsianWidth(character.codePointAt(0)!), 0);
}

function align(rows: string[][], isRightAligned: boolean[]): string[] {
  const widths = (rows[0] ?? []).map((_, column) =>
    rows.reduce((most, cells) => Math.max(most, widthOf(cells[column]!)), 0),
  );
  const pad = (cell: string, column: number): string => {
    const room = ' '.repeat(widths[column]! - widthOf(cell));
    return isRightAligned[column] ? room + cell : column === widths.length - 1 ? cell : cell + room;
  };
  return rows.map((cells) => cells.map(pad).join('  '));
}
