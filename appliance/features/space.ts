import { formatCount, formatTime, SECOND_MS } from '../../common/quantities.js';
import type { FileSystem } from '../../nas/index.js';
import type { Vtl } from '../../vtl/index.js';
import { route } from '../api/route.js';
import { estimateDeletion, type Forecast, getSpace, measureFragmentation, measureSpace } from '../api/schema/space.js';
import type { Appliance, Feature } from '../feature.js';
import { type History, SAVE_EVERY_MS } from '../history.js';
import { forecast } from '../space/forecast.js';
import { Holdings } from '../space/holdings.js';
import { SpaceReports } from '../space/reports.js';

/** Says what takes the space, what deleting would free, how scattered a backup is, and when the pool will fill. */
export function spaceFeature(
  appliance: Appliance,
  history: History,
  fs: FileSystem,
  vtl: Vtl,
): Feature & { reports: SpaceReports } {
  const { engine, clock, scheduler } = appliance;
  const reports = new SpaceReports(appliance, new Holdings(fs, vtl));
  let latest: Forecast | undefined;
  const foresee = async (): Promise<Forecast | undefined> => {
    latest = forecast((await history.read('month')).samples, engine.usage().freeBytes, clock.nowMs());
    return latest;
  };
  scheduler.every(SAVE_EVERY_MS, 'forecast the space', foresee);

  return {
    reports,
    routes: [
      route(getSpace, async () => ({
        ...engine.usage(),
        forecast: await foresee(),
        breakdown: await reports.lastBreakdown(),
      })),
      route(measureSpace, () => ({ title: 'Measure the space', run: (control) => reports.measure(control) })),
      route(estimateDeletion, ({ paths }) => ({
        title: `Estimate what ${nameOf(paths)} would free`,
        run: (control) => reports.estimate(paths, control),
      })),
      route(measureFragmentation, ({ path }) => ({
        title: `Measure the fragmentation of ${path}`,
        run: (control) => reports.fragmentation(path, control),
      })),
    ],
    facts: () =>
      latest?.fullAtMs === undefined
        ? []
        : [{ label: 'Full by', text: `${formatTime(latest.fullAtMs)}, at this rate` }],
    metrics: () =>
      latest?.fullAtMs === undefined
        ? []
        : [
            {
              name: 'full_timestamp_seconds',
              help: 'When the pool will be full at the present rate',
              value: latest.fullAtMs / SECOND_MS,
            },
          ],
  };
}

function nameOf([first, ...others]: string[]): string {
  return others.length === 0 ? first! : `${first} and ${formatCount(others.length, 'other')}`;
}
