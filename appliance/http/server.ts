import { createServer } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import express, { type Express, type Request } from 'express';
import { hostAndPort, isLoopback } from '../../common/net/addresses.js';
import { bind } from '../../common/net/listen.js';
import { formatTime, MINUTE_MS, SECOND_MS } from '../../common/quantities.js';
import type { Access } from '../access/access.js';
import { answerError, Refusal } from '../api/failure.js';
import { apiRouter, type RouterOptions } from '../api/router.js';
import type { Health } from '../api/schema/access.js';
import type { Problem } from '../api/schema/status.js';
import type { Feature, Metric } from '../feature.js';
import type { Settings } from '../settings/schema.js';
import { type Certificate, loadCertificate, RENEW_BEFORE_MS } from './certificate.js';
import { consoleRouter, securityHeaders } from './console.js';
import { renderMetrics } from './prometheus.js';

const MAX_CONNECTIONS = 512;
const IDLE_TIMEOUT_MS = 5 * MINUTE_MS;
/** An upload lasts as long as its backup does, so only a request's head has a time limit. */
const TIMEOUTS = { requestTimeout: 0, headersTimeout: 30 * SECOND_MS, keepAliveTimeout: 2 * MINUTE_MS };

export interface HttpOptions extends Omit<RouterOptions, 'identify'> {
  dataDirectory: string;
  settings: Settings;
  access: Access;
  metrics(): Promise<Metric[]>;
}

/** The console, the API, /healthz and /metrics: over TLS unless it listens on loopback only. It needs no pool. */
export async function serveHttp(options: HttpOptions): Promise<Feature> {
  const { dataDirectory, settings, access } = options;
  const address = settings.http.listen ?? settings.listen;
  const needsTls = !isLoopback(address) || settings.http.certificate !== undefined;
  const tls = needsTls ? await loadCertificate(dataDirectory, settings) : undefined;
  const app = createApp(options);
  const server = tls
    ? createTlsServer({ ...TIMEOUTS, cert: tls.cert, key: tls.key, handshakeTimeout: TIMEOUTS.headersTimeout }, app)
    : createServer(TIMEOUTS, app);
  server.setTimeout(IDLE_TIMEOUT_MS).maxConnections = MAX_CONNECTIONS;
  const port = await bind(server, { service: 'HTTP', address, port: settings.http.port, portFlag: '--http-port' });
  const hasOwnAddress = address !== settings.listen && !['0.0.0.0', '::'].includes(address);

  return {
    services: () => [
      { name: 'http', address: settings.http.listen, port, note: tls && `TLS, SHA-256 fingerprint ${tls.fingerprint}` },
    ],
    hints: (host) => [
      {
        title: access.setupCode
          ? 'The console, which first asks for the set-up code that `capstan user setup-code` prints:'
          : 'The console:',
        commands: [`${tls ? 'https' : 'http'}://${hasOwnAddress ? hostAndPort(address, port) : `${host}:${port}`}/`],
      },
    ],
    problems: () => (tls ? expiryProblems(tls) : []),
    stop: () => server.close().closeAllConnections(),
  };
}

function createApp({ access, metrics, ...api }: HttpOptions): Express {
  const identify = (request: Request) => access.gate.identify(request);
  return express()
    .use(securityHeaders, (_request, response, next) => {
      response.set('cache-control', 'no-store');
      next();
    })
    .get('/healthz', (_request, response) => {
      response.json({ ok: true, needsSetup: access.setupCode !== undefined } satisfies Health);
    })
    .get('/metrics', async (request, response) => {
      if (!isLocal(request) && !identify(request)) throw Refusal.anonymous();
      const { contentType, text } = await renderMetrics(await metrics());
      response.set('content-type', contentType).end(text);
    })
    .use(consoleRouter(access.gate), apiRouter({ ...api, identify }), answerError(api.log));
}

/** A proxy on this machine, or a page whose name was pointed at loopback, comes from loopback without being local. */
function isLocal(request: Request): boolean {
  const host = (request.hostname ?? 'localhost').replace(/^\[|\]$/g, '');
  const isProxied = request.get('forwarded') ?? request.get('x-forwarded-for');
  return isLoopback(request.socket.remoteAddress ?? '') && (host === 'localhost' || isLoopback(host)) && !isProxied;
}

function expiryProblems({ expiresAtMs }: Certificate): Problem[] {
  if (expiresAtMs > Date.now() + RENEW_BEFORE_MS) return [];
  const message = `The console's certificate runs out on ${formatTime(expiresAtMs)}. Replace it if it is your own, and restart the daemon.`;
  return [{ key: 'certificate', severity: 'warning', message }];
}
