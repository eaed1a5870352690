import { formatBytes, formatTime } from '../../common/quantities.js';
import { sumOf } from '../../common/sum.js';
import type { EngineUsage } from '../../engine/index.js';
import { route } from '../api/route.js';
import { getHistory, type Sample } from '../api/schema/history.js';
import type { Problem } from '../api/schema/status.js';
import type { Appliance, Feature, Metric } from '../feature.js';
import { History, SAMPLE_EVERY_MS, SAVE_EVERY_MS } from '../history.js';
import type { Settings } from '../settings/schema.js';

/** Watches how full the pool is, and keeps the history of its space and traffic. */
export async function usageFeature({
  engine,
  clock,
  scheduler,
  settings,
}: Appliance): Promise<Feature & { history: History }> {
  const history = await History.open(engine, clock);
  scheduler.every(SAMPLE_EVERY_MS, 'sample the history', () => history.sample());
  scheduler.every(SAVE_EVERY_MS, 'save the history', () => history.save());
  return {
    history,
    routes: [route(getHistory, ({ span }) => history.read(span))],
    facts: () => [{ label: 'Received', text: lastDayText(history.lastDay()) }],
    problems: () => fillingProblems(engine.usage(), settings.alerts),
    metrics: () => [
      ...usageMetrics(engine.usage()),
      { name: 'written_bytes_total', help: 'Bytes that clients wrote', value: engine.activity.writtenBytes },
      { name: 'read_bytes_total', help: 'Bytes that clients read', value: engine.activity.readBytes },
    ],
    stop: () => history.save(),
  };
}

function lastDayText(samples: Sample[]): string {
  const last = samples.findLast(({ writtenBytes }) => writtenBytes > 0);
  if (!last) return 'nothing in the last 24 hours';
  const writtenBytes = sumOf(samples, (sample) => sample.writtenBytes);
  return `${formatBytes(writtenBytes)} in the last 24 hours, the latest at about ${formatTime(last.atMs).slice(-5)}`;
}

function usageMetrics(usage: EngineUsage): Metric[] {
  return [
    { name: 'logical_bytes', help: 'What clients have stored', value: usage.logicalBytes },
    { name: 'unique_bytes', help: 'What is stored, after deduplication', value: usage.uniqueBytes },
    { name: 'compressed_bytes', help: 'What is stored, after compression', value: usage.compressedBytes },
    { name: 'stored_bytes', help: 'What the disks hold, with parity and padding', value: usage.storedBytes },
    { name: 'free_bytes', help: 'Room for new data', value: usage.freeBytes },
    { name: 'capacity_bytes', help: 'What the pool could hold', value: usage.totalBytes },
  ];
}

export function fillingProblems({ compressedBytes, freeBytes }: EngineUsage, limits: Settings['alerts']): Problem[] {
  // Of what the pool can reach, and not of the disks, which other programs' files may fill in part.
  const percent = Math.floor((100 * compressedBytes) / (compressedBytes + freeBytes));
  if (!(percent >= limits.warningPercent || percent >= limits.criticalPercent || freeBytes < limits.minFree)) return [];
  return [
    {
      key: 'pool-filling',
      severity: percent >= limits.criticalPercent ? 'critical' : 'warning',
      message: `The pool is ${percent}% full, with ${formatBytes(freeBytes)} free. Remove old backups and run \`capstan gc\`, or add a disk.`,
    },
  ];
}
