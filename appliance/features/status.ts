import { isIPv6 } from 'node:net';
import { hostname } from 'node:os';
import { route } from '../api/route.js';
import { getStatus, listHints, type Status } from '../api/schema/status.js';
import type { Appliance, Feature } from '../feature.js';
import type { Settings } from '../settings/schema.js';
import { VERSION } from '../version.js';

export function statusFeature(appliance: Appliance): Feature {
  const startedAtMs = appliance.clock.nowMs();
  return {
    routes: [
      route(getStatus, () => describe(appliance, startedAtMs)),
      route(listHints, ({ host }) => appliance.gather('hints', clientHost(appliance.settings, host))),
    ],
  };
}

/** How clients should name the appliance in a URL or a mount command. */
export function clientHost({ listen, advertise }: Settings, asked?: string): string {
  const host = asked ?? advertise ?? (listen === '0.0.0.0' || listen === '::' ? hostname() : listen);
  return isIPv6(host) ? `[${host}]` : host.replace(/:\d+$/, '');
}

async function describe({ engine, settings, jobs, gather }: Appliance, startedAtMs: number): Promise<Status> {
  const [services, facts, problems] = await Promise.all([gather('services'), gather('facts'), gather('problems')]);
  const critical = problems.some(({ severity }) => severity === 'critical');
  return {
    version: VERSION,
    hostname: hostname(),
    poolId: engine.pool.id,
    startedAtMs,
    health: critical ? 'critical' : problems.length > 0 ? 'warning' : 'ok',
    problems,
    ...engine.usage(),
    writtenBytes: engine.activity.writtenBytes,
    readBytes: engine.activity.readBytes,
    runningJobs: jobs.running().length,
    listen: settings.listen,
    ports: Object.fromEntries(services.flatMap(({ name, port }) => (port === undefined ? [] : [[name, port]]))),
    services,
    facts,
  };
}
