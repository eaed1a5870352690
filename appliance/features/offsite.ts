import { CapstanError } from '../../common/errors.js';
import { formatBytes, SECOND_MS } from '../../common/quantities.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Target } from '../../engine/index.js';
import { type Route, route } from '../api/route.js';
import * as api from '../api/schema/offsite.js';
import type { Appliance, Feature } from '../feature.js';
import { credentialsOf, saveCredentials } from '../offsite/credentials.js';
import { Keeper } from '../offsite/keeper.js';
import { copyFact, copyMetrics, copyProblems, describeCopy } from '../offsite/report.js';
import { schedule } from '../settings/values.js';

/** Often, since the capacity tier must keep up with a backup that is filling the disks. */
const LOOK_EVERY_MS = SECOND_MS;

export function offsiteFeature(appliance: Appliance): Feature {
  const { engine, clock, scheduler } = appliance;
  const { offsite, containers } = engine.parts;
  const keeper = new Keeper(appliance);
  scheduler.every(LOOK_EVERY_MS, 'keep the off-site copies', () => keeper.startWhatIsDue());

  const describe = (target: Target): api.OffsiteCopy =>
    describeCopy(target, keeper.activityOf(target), offsite.unsentBytes(target), clock.nowMs());
  const copies = (): api.OffsiteCopy[] => offsite.targets.map(describe);
  const awayBytes = (): number => containers.total('awayBytes');
  const fillFailure = (): string | undefined => keeper.filling.last?.failure;

  return {
    routes: [
      route(api.listCopies, copies),
      ...settingRoutes(appliance, keeper, (name) => describe(offsite.target(name))),
      route(api.listCheckpoints, async ({ name }) =>
        (await offsite.checkpoints(name)).map((found) => api.Checkpoint.parse(found)),
      ),
      route(api.syncCopy, ({ name, ...options }) => keeper.syncTask(name, options)),
      route(api.verifyCopy, ({ name, ...options }) => ({
        title: `Verify the off-site copy ${offsite.target(name).name}`,
        run: (control) => offsite.verify(name, { ...options, ...control, nowMs: appliance.retentionNowMs() }),
      })),
    ],
    facts() {
      const fetching = offsite.targets.some(({ filling }) => filling) ? ', being fetched back' : '';
      const away = { label: 'Only off site', text: formatBytes(awayBytes()) + fetching };
      return [...copies().map(copyFact), ...(awayBytes() > 0 ? [away] : [])];
    },
    problems() {
      const message = `Cannot fetch ${formatBytes(awayBytes())} back from off site: ${fillFailure()}`;
      const filling = fillFailure() ? [{ key: 'offsite-filling', severity: 'warning' as const, message }] : [];
      return [...copies().flatMap(copyProblems), ...filling];
    },
    metrics: () => [
      ...offsite.targets.flatMap((target) => copyMetrics(describe(target), keeper.activityOf(target))),
      { name: 'offsite_only_bytes', help: 'Containers that are not whole on the disks', value: awayBytes() },
      {
        name: 'offsite_fetched_bytes_total',
        help: 'What has been read from off site',
        value: offsite.sources.fetchedBytes,
      },
    ],
  };
}

function settingRoutes(
  { engine, dataDirectory }: Appliance,
  keeper: Keeper,
  describe: (name: string) => api.OffsiteCopy,
): Route[] {
  const { offsite } = engine.parts;
  const addingOrRemoving = new Semaphore();
  return [
    route(api.addCopy, async ({ name, key, secret, url, endpoint, region, lock, ...policy }) => {
      checkSchedule(policy.schedule);
      const location = { url, endpoint, region, lock };
      await addingOrRemoving.run(async () => {
        const isTaken = (): boolean => offsite.targets.some((target) => target.name === name);
        // Saved first, so that no crash leaves a copy without them.
        if (!isTaken()) await saveCredentials(dataDirectory, name, secret);
        try {
          const credentials = await credentialsOf(dataDirectory, name);
          await offsite.add({ name, location, policy, key: Buffer.from(key, 'base64'), credentials });
        } finally {
          if (!isTaken()) await saveCredentials(dataDirectory, name);
        }
      });
      return describe(name);
    }),
    route(api.changeCopy, async ({ name, secret, ...changed }) => {
      if (changed.schedule !== undefined) checkSchedule(changed.schedule);
      if (secret) await offsite.tryCredentials(name, secret).then(() => saveCredentials(dataDirectory, name, secret));
      const entries = Object.entries(changed).map(([field, value]) => [field, value ?? undefined]);
      await offsite.setPolicy(name, Object.fromEntries(entries));
      keeper.retrySoon();
      return describe(name);
    }),
    route(api.changeCopyKey, ({ name, key }) => offsite.changeKey(name, Buffer.from(key, 'base64')).then(() => ({}))),
    route(api.removeCopy, async ({ name }) => {
      await addingOrRemoving.run(() => offsite.remove(name).then(() => saveCredentials(dataDirectory, name)));
      return {};
    }),
  ];
}

function checkSchedule(text: string): void {
  const [issue] = schedule.safeParse(text).error?.issues ?? [];
  if (issue) throw new CapstanError('invalid', `the schedule ${issue.message}.`);
}
