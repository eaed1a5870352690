import { formatBytes, formatTime, SECOND_MS } from '../../common/quantities.js';
import { type CollectPolicy, ROUTINE, THOROUGH } from '../../engine/index.js';
import { route } from '../api/route.js';
import { type CollectReport, collectGarbage, getLastCollection } from '../api/schema/gc.js';
import type { Appliance, Feature } from '../feature.js';
import type { Task } from '../jobs.js';

/** Collects garbage, on demand and on a schedule. */
export function gcFeature({ engine, scheduler, settings }: Appliance): Feature {
  const { upkeep } = engine.parts;
  const busyShare = settings.gc.busyPercent / 100;
  const task = (title: string, policy: () => CollectPolicy): Task<CollectReport> => ({
    title,
    run: (control) => upkeep.collect(policy(), { ...control, busyShare }),
  });
  const routine = (): CollectPolicy => {
    const { freeBytes, totalBytes } = engine.usage();
    const filling = 100 * (1 - freeBytes / totalBytes) >= settings.alerts.warningPercent;
    return { ...(filling ? THOROUGH : ROUTINE), recompress: settings.gc.recompress ? 'cold' : 'none' };
  };
  scheduler.schedule(settings.gc.schedule, task('Collect garbage on schedule', routine));

  const ofLast = async <T>(describe: (last: CollectReport & { endedAtMs: number }) => T): Promise<T[]> => {
    const last = await upkeep.lastCollection();
    return last ? [describe(last)] : [];
  };
  return {
    routes: [
      route(collectGarbage, ({ deep }) =>
        task('Collect garbage', () => ({ ...THOROUGH, recompress: deep ? 'all' : 'none' })),
      ),
      route(getLastCollection, async () => ({ last: await upkeep.lastCollection() })),
    ],
    facts: () =>
      ofLast(({ endedAtMs, freedBytes }) => ({
        label: 'Last gc',
        text: `${formatTime(endedAtMs)}, freed ${formatBytes(Math.max(0, freedBytes))}`,
      })),
    metrics: () =>
      ofLast(({ endedAtMs }) => ({
        name: 'gc_last_end_timestamp_seconds',
        help: 'When collection last ran to its end',
        value: endedAtMs / SECOND_MS,
      })),
  };
}
