import { CapstanError, messageOf } from '../../common/errors.js';
import { Alerts } from '../alerts/alerts.js';
import { channelsOf } from '../alerts/channels.js';
import { route } from '../api/route.js';
import { type Alert, acknowledgeAlert, listAlerts, testAlerts } from '../api/schema/alerts.js';
import type { Appliance, Feature } from '../feature.js';

export async function alertsFeature({ engine, clock, log, settings, scheduler, gather }: Appliance): Promise<Feature> {
  const channels = () => channelsOf(settings.alerts);
  const alerts = await Alerts.open({
    catalog: engine.catalog,
    clock,
    log,
    channels,
    remindEveryMs: () => settings.alerts.remindEvery,
  });
  const update = (): Promise<void> => alerts.update(() => gather('problems'));

  return {
    // Any earlier, and the alerts of a feature that has yet to start would seem resolved.
    started: () =>
      scheduler.every(settings.alerts.checkEvery, 'check for alerts', (signal) =>
        update().then(() => alerts.deliver(signal)),
      ),
    routes: [
      route(listAlerts, () => update().then(() => alerts.list())),
      route(acknowledgeAlert, ({ id }, { caller }) => alerts.acknowledge(id, caller!.name)),
      route(testAlerts, () => {
        if (channels().length === 0) {
          throw new CapstanError(
            'invalid',
            'there is no channel. Set alerts.webhook or [alerts.mail] in capstan.toml, and run `capstan settings reload`.',
          );
        }
        const test: Alert = {
          id: 0,
          key: 'test',
          severity: 'warning',
          message: 'This is a test.',
          raisedAtMs: clock.nowMs(),
        };
        return Promise.all(
          channels().map(async ({ name, send }) => ({
            channel: name,
            error: await send([test]).then(() => undefined, messageOf),
          })),
        );
      }),
    ],
    problems: () =>
      [...alerts.channelErrors].map(([name, error]) => ({
        key: `channel/${name}`,
        severity: 'warning',
        message: `Alerts cannot be sent by ${name}: ${error}. Check [alerts] in capstan.toml, and run \`capstan alert test\`.`,
      })),
    async metrics() {
      const problems = await gather('problems');
      return ['warning', 'critical'].map((severity) => ({
        name: 'problems',
        help: 'What is wrong now',
        labels: { severity },
        value: problems.filter((problem) => problem.severity === severity).length,
      }));
    },
  };
}
