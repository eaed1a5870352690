// The daemon before it has a pool: the console and the API, with just enough in them to choose disks.
import { once } from 'node:events';
import { systemClock } from '../../common/clock.js';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { SECOND_MS } from '../../common/quantities.js';
import { Access } from '../access/access.js';
import { Accounts } from '../access/accounts.js';
import { serveControlSocket } from '../api/control-socket.js';
import { type Route, route } from '../api/route.js';
import { getJob, listJobs } from '../api/schema/jobs.js';
import { socketPathOf } from '../api/schema/socket.js';
import { getStatus, type Hint, listHints } from '../api/schema/status.js';
import type { Feature } from '../feature.js';
import { clientHost } from '../features/status.js';
import { serveHttp } from '../http/server.js';
import { Jobs } from '../jobs.js';
import type { Settings } from '../settings/schema.js';
import { poolRoutes } from './pool-routes.js';

/** How long the end of the job is kept for a client that has not yet asked about it. */
const LINGER_MS = 10 * SECOND_MS;

export interface FirstBootOptions {
  dataDirectory: string;
  settings: Settings;
  log: Log;
  stopped: Promise<unknown>;
  announce(hints: Hint[]): Promise<void>;
}

/** Serves until the data directory has a pool, and returns true, or until `stopped`. */
export async function serveFirstBoot(options: FirstBootOptions): Promise<boolean> {
  const { dataDirectory, settings, log } = options;
  const accounts = await Accounts.open(dataDirectory);
  const access = new Access(accounts, systemClock);
  const jobs = new Jobs(systemClock, log);
  const handOver = new AbortController();
  const finish = (): void => handOver.abort();
  const finished = once(handOver.signal, 'abort');
  let stopLingering = (): void => {};
  const onReady = (): void => {
    stopLingering = systemClock.after(LINGER_MS, finish);
  };

  const servers: Feature[] = [];
  const hints = async (host?: string): Promise<Hint[]> => servers[0]!.hints!(clientHost(settings, host));
  const routes = [
    ...access.routes,
    ...poolRoutes({ dataDirectory, accounts, log, onReady }),
    ...jobRoutes(jobs, finish),
    route(listHints, ({ host }) => hints(host)),
    route(getStatus, () => {
      const remedy = 'Choose its disks in the console, or with `capstan first-boot`.';
      throw new CapstanError('unavailable', `the appliance has no pool yet. ${remedy}`);
    }),
  ];
  const api = { routes, jobs, log };
  try {
    servers.push(await serveHttp({ ...api, dataDirectory, settings, access, metrics: async () => [] }));
    servers.push(await serveControlSocket(socketPathOf(dataDirectory), api));
    await options.announce(await hints());
    return await Promise.race([finished.then(() => true), options.stopped.then(() => false)]);
  } finally {
    await jobs.stop();
    stopLingering();
    for (const server of servers.reverse()) await server.stop?.();
  }
}

/** The only jobs here make the pool, so this server's work is over once a client has been told that one is done. */
function jobRoutes(jobs: Jobs, finish: () => void): Route[] {
  return [
    route(listJobs, () => jobs.list()),
    route(getJob, async ({ id, waitMs }, { signal: replied }) => {
      const job = await jobs.wait(id, waitMs);
      if (job.state === 'done') replied.addEventListener('abort', finish);
      return job;
    }),
  ];
}
