import { formatBytes, formatTime, SECOND_MS } from '../../common/quantities.js';
import { type CollectPolicy, ROUTINE, THOROUGH } from '../../engine/index.js';
import { route } from '../api/route.js';
import { type CollectReport, collectGarbage, getLastCollection } from '../api/schema/gc.js';
import type { Appliance, Feature } from '../feature.js';
import type { SpaceReports } from '../space/reports.js';

/** Collects garbage, on demand and on a schedule. */
export function gcFeature({ engine, scheduler, settings }: Appliance, reports: SpaceReports): Feature {
  const { upkeep } = engine.parts;
  const busyShare = settings.gc.busyPercent / 100;
  const routine = (): CollectPolicy => {
    const { freeBytes, totalBytes } = engine.usage();
    const filling = 100 * (1 - freeBytes / totalBytes) >= settings.alerts.warningPercent;
    return { ...(filling ? THOROUGH : ROUTINE), recompress: settings.gc.recompress ? 'cold' : 'none' };
  };
  scheduler.schedule(settings.gc.schedule, {
    title: 'Collect garbage on schedule',
    async run(control) {
      const report = await upkeep.collect(routine(), { ...control, busyShare });
      await reports.measure(control);
      return report;
    },
  });

  const ofLast = async <T>(describe: (last: CollectReport & { endedAtMs: number }) => T): Promise<T[]> => {
    const last = await upkeep.lastCollection();
    return last ? [describe(last)] : [];
  };
  return {
    routes: [
      route(collectGarbage, ({ deep }) => ({
        title: 'Collect garbage',
        run: (control) => upkeep.collect({ ...THOROUGH, recompress: deep ? 'all' : 'none' }, { ...control, busyShare }),
      })),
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
