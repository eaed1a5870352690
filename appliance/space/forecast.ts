import { DAY_MS } from '../../common/quantities.js';
import { sumOf } from '../../common/sum.js';
import type { Sample } from '../api/schema/history.js';
import type { Forecast } from '../api/schema/space.js';

const WEEK_MS = 7 * DAY_MS;
const HORIZON_MS = 3653 * DAY_MS;

type Point = Pick<Sample, 'atMs' | 'compressedBytes'>;

/**
 * Compares the mean of the last week with that of the first, so that the rise and fall of a weekly round of backups
 * and collections cancels out. A shorter history is compared by days. `samples` is oldest first.
 */
export function forecast(samples: Point[], freeBytes: number, nowMs: number): Forecast | undefined {
  const [first, last] = [samples[0], samples.at(-1)];
  if (!first || !last || last.atMs - first.atMs < DAY_MS) return undefined;
  const halfMs = (last.atMs - first.atMs) / 2;
  const periodMs = [WEEK_MS, DAY_MS].find((lengthMs) => lengthMs <= halfMs) ?? halfMs;
  const early = meanOf(samples.filter(({ atMs }) => atMs < first.atMs + periodMs));
  const late = meanOf(samples.filter(({ atMs }) => atMs > last.atMs - periodMs));
  const bytesPerMs = (late.compressedBytes - early.compressedBytes) / (late.atMs - early.atMs);
  const fills = bytesPerMs * HORIZON_MS > freeBytes;
  return {
    growthBytesPerDay: Math.round(bytesPerMs * DAY_MS),
    sinceMs: first.atMs,
    fullAtMs: fills ? Math.round(nowMs + freeBytes / bytesPerMs) : undefined,
  };
}

function meanOf(points: Point[]): Point {
  const mean = (figure: keyof Point): number => sumOf(points, (point) => point[figure]) / points.length;
  return { atMs: mean('atMs'), compressedBytes: mean('compressedBytes') };
}
