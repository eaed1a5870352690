import { Access } from '../access/access.js';
import { Accounts } from '../access/accounts.js';
import { AuditLog } from '../access/audit.js';
import { serveControlSocket } from '../api/control-socket.js';
import { describeApi } from '../api/openapi.js';
import { type Route, route } from '../api/route.js';
import { listAudit } from '../api/schema/audit.js';
import { getOpenApi } from '../api/schema/openapi.js';
import { socketPathOf } from '../api/schema/socket.js';
import type { Appliance } from '../feature.js';
import { serveHttp } from '../http/server.js';
import { saveMirror } from '../mirror.js';
import type { Add } from './index.js';

/** Offers the features' routes to the network and to the CLI. */
export async function startApi(appliance: Appliance, featureRoutes: Route[], add: Add): Promise<void> {
  const { dataDirectory, settings, engine, jobs, clock, log, gather } = appliance;
  const mirror = (): Promise<void> =>
    saveMirror(dataDirectory, engine.catalog).catch((err) =>
      log.error({ err }, 'cannot copy the settings to the pool'),
    );
  const access = new Access(await Accounts.open(dataDirectory, mirror), clock);
  const audit = new AuditLog(engine.catalog, clock, log);
  const routes: Route[] = [
    ...featureRoutes,
    ...access.routes,
    route(listAudit, ({ after, limit }) => audit.list(after, limit)),
    route(getOpenApi, () => describeApi(routes.map(({ operation }) => operation))),
  ];
  const api = { routes, jobs, log, audit, calls: new Set<Promise<void>>() };

  // The listeners stop first and cut their connections, which ends the calls.
  await add({ stop: () => Promise.allSettled(api.calls).then(() => {}) });
  await add(serveHttp({ ...api, dataDirectory, settings, access, metrics: () => gather('metrics') }));
  await mirror();
  // Last, so that `capstan status` succeeds only once every service is up.
  await add(serveControlSocket(socketPathOf(dataDirectory), api));
}
