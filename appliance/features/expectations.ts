import { formatDuration, formatTime, SECOND_MS } from '../../common/quantities.js';
import { Expectations } from '../alerts/expectations.js';
import { route } from '../api/route.js';
import { type Expectation, listExpectations, removeExpectation, setExpectation } from '../api/schema/expectations.js';
import type { Problem } from '../api/schema/status.js';
import type { Browser } from '../browse/browser.js';
import type { Appliance, Feature } from '../feature.js';

export async function expectationsFeature(
  { engine, clock, scheduler, settings }: Appliance,
  browser: Browser,
): Promise<Feature> {
  const expectations = await Expectations.open(engine.catalog, browser, clock);
  scheduler.every(settings.alerts.checkEvery, 'look for expected backups', (signal) => expectations.refresh(signal));
  return {
    routes: [
      route(listExpectations, () => expectations.list()),
      route(setExpectation, (params, { signal }) => expectations.set(params, signal)),
      route(removeExpectation, ({ path }) => expectations.remove(path).then(() => ({}))),
    ],
    problems: () =>
      expectations
        .list()
        .filter(({ overdue }) => overdue)
        .map(overdueProblem),
    facts() {
      const all = expectations.list();
      const text = `${all.filter(({ overdue }) => !overdue).length} of ${all.length} on time`;
      return all.length > 0 ? [{ label: 'Expected', text }] : [];
    },
    metrics: () =>
      expectations.list().map(({ path, dueAtMs }) => ({
        name: 'backup_due_time_seconds',
        help: 'When an expected backup will be overdue',
        labels: { path },
        value: dueAtMs / SECOND_MS,
      })),
  };
}

function overdueProblem({ path, everyMs, lastArrivedAtMs }: Expectation): Problem {
  const last = lastArrivedAtMs === undefined ? 'none has come' : `the last came on ${formatTime(lastArrivedAtMs)}`;
  const message = `A backup is expected at ${path} every ${formatDuration(everyMs)}, and ${last}. Check the client's job.`;
  return { key: `overdue/${path}`, severity: 'critical', message };
}
