// Sizes and durations as people write and read them.
const BINARY_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB'];
const PREFIXES = 'kmgtp';

export const SECOND_MS = 1000;
export const MINUTE_MS = 60 * SECOND_MS;
export const HOUR_MS = 60 * MINUTE_MS;
export const DAY_MS = 24 * HOUR_MS;
export const YEAR_MS = 365.25 * DAY_MS;

const DURATION_UNITS: [RegExp, number][] = [
  [/^(s|secs?|seconds?)$/, SECOND_MS],
  [/^(m|mins?|minutes?)$/, MINUTE_MS],
  [/^(h|hrs?|hours?)$/, HOUR_MS],
  [/^(d|days?)$/, DAY_MS],
  [/^(w|weeks?)$/, 7 * DAY_MS],
  [/^(y|years?)$/, YEAR_MS],
];

/** `10GB` counts in thousands; `10 GiB`, and a bare prefix as in `1.5t`, count in 1024s. */
export function parseBytes(text: string): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])(i?b|i)?|b|bytes?)?$/.exec(text.trim().toLowerCase());
  if (!match) return undefined;
  const [, count, prefix, suffix] = match;
  const bytes = Math.round(
    Number(count) * (suffix === 'b' ? 1000 : 1024) ** (prefix ? PREFIXES.indexOf(prefix) + 1 : 0),
  );
  return Number.isSafeInteger(bytes) ? bytes : undefined;
}

/** Reads `90s`, `26 hours`, `1d 12h` or `7y` as milliseconds. */
export function parseDuration(text: string): number | undefined {
  let totalMs = 0;
  const rest = text.toLowerCase().replace(/(\d+(?:\.\d+)?)\s*([a-z]+)/g, (_, count: string, unit: string) => {
    totalMs += Number(count) * (DURATION_UNITS.find(([pattern]) => pattern.test(unit))?.[1] ?? Number.NaN);
    return '';
  });
  const roundedMs = Math.round(totalMs);
  return rest.trim() === '' && text.trim() !== '' && Number.isSafeInteger(roundedMs) ? roundedMs : undefined;
}

/** Three significant digits: `812 B`, `1.27 GiB`. */
export function formatBytes(bytes: number): string {
  let [value, unit] = [bytes, 0];
  while (Math.abs(value) >= 999.5 && unit < BINARY_UNITS.length - 1) [value, unit] = [value / 1024, unit + 1];
  const decimals = unit === 0 || Math.abs(value) >= 99.95 ? 0 : Math.abs(value) >= 9.995 ? 1 : 2;
  return `${value.toFixed(decimals)} ${BINARY_UNITS[unit]}`;
}

/** The two largest units: `45s`, `3m 20s`, `2d 4h`. */
export function formatDuration(durationMs: number): string {
  const seconds = Math.max(0, Math.round(durationMs / SECOND_MS));
  const counts = [seconds / 86_400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const first = counts.findIndex((count) => count > 0);
  const shown = (index: number): boolean => index === first || (index === first + 1 && counts[index] !== 0);
  return first < 0
    ? '0s'
    : counts.flatMap((count, index) => (shown(index) ? `${count}${'dhms'[index]}` : [])).join(' ');
}

/** Local time to the minute: `2026-12-19 18:05`. */
export function formatTime(timeMs: number): string {
  const local = new Date(timeMs - new Date(timeMs).getTimezoneOffset() * MINUTE_MS);
  return Number.isNaN(local.getTime()) ? '?' : local.toISOString().slice(0, -8).replace('T', ' ');
}

/** `1 disk`, `2,000 disks`. */
export function formatCount(count: number, noun: string, plural = `${noun}s`): string {
  return `${count.toLocaleString('en-US')} ${count === 1 ? noun : plural}`;
}
