import { promisify } from 'node:util';
import express, { type Request, type Response, type Router } from 'express';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Jobs, Task } from '../jobs.js';
import { sendDownload } from './download.js';
import { failureOf, MAX_JSON_BYTES, Refusal } from './failure.js';
import { readParams } from './params.js';
import type { Caller, Context, Download, Route } from './route.js';
import { API_PREFIX, type Operation, takesJson } from './schema/operation.js';

export interface AuditedCall {
  operation: Operation;
  params: unknown;
  caller: Caller | undefined;
  address: string | undefined;
}

export interface Audit {
  /** Returns the function that records how the call ended. Neither throws. */
  begin(call: AuditedCall): Promise<(outcome: string) => Promise<void>>;
}

export interface RouterOptions {
  routes: Route[];
  jobs: Jobs;
  log: Log;
  audit?: Audit;
  /** Holds the calls under way, so that a stop can wait for them. */
  calls?: Set<Promise<void>>;
  identify(request: Request): Caller | undefined;
}

const parseJson = promisify(express.json({ limit: MAX_JSON_BYTES, type: () => true, inflate: false }));

/** Serves the operations. Every call is authorised, checked and audited here, so no handler can forget to. */
export function apiRouter(options: RouterOptions): Router {
  const router = express.Router({ caseSensitive: true });
  for (const route of options.routes) {
    const method = route.operation.method.toLowerCase() as Lowercase<Operation['method']>;
    router[method](API_PREFIX + route.operation.path, (request, response) => {
      const call = serve(route, request, response, options);
      options.calls?.add(call);
      return call.finally(() => options.calls?.delete(call));
    });
  }
  return router.use((request) => {
    if (!options.identify(request)) throw Refusal.anonymous();
    throw new CapstanError('not-found', `the daemon has no ${request.method} ${request.path}.`);
  });
}

async function serve(
  { operation, handle }: Route,
  request: Request,
  response: Response,
  options: RouterOptions,
): Promise<void> {
  const context = contextOf(request, response, options.identify(request));
  const { caller, address } = context;
  const audited = (params: unknown, work: () => unknown) =>
    withAudit({ operation, params, caller, address }, work, options.audit);

  if (!caller && operation.permission !== 'anyone') throw Refusal.anonymous();
  if (operation.permission === 'admin' && caller?.role !== 'admin') {
    await audited(request.params, () => {
      throw new CapstanError('denied', `${caller?.name} is read-only, and this needs the admin role.`);
    });
  }
  if (takesJson(operation)) await parseJson(request, response);
  const params = readParams(operation, request);
  const reply = await audited(params, async () => {
    const result = await handle(params, context);
    return operation.kind === 'job' ? options.jobs.start(result as Task, caller?.name) : result;
  });

  if (operation.kind === 'download') await sendDownload(reply as Download, request, response, context.signal);
  else response.status(operation.kind === 'job' ? 202 : 200).json(reply);
}

function contextOf(request: Request, response: Response, caller: Caller | undefined): Context {
  const gone = new AbortController();
  response.once('close', () => gone.abort());
  return {
    caller,
    address: request.socket.remoteAddress,
    isSecure: request.secure,
    setCookie: (cookie) => response.set('set-cookie', cookie),
    signal: gone.signal,
    body: request.iterator({ destroyOnReturn: false }),
  };
}

async function withAudit(call: AuditedCall, work: () => unknown, audit: Audit | undefined): Promise<unknown> {
  const isOnlyLooking = call.operation.method === 'GET' && call.operation.kind !== 'download';
  const end = isOnlyLooking ? undefined : await audit?.begin(call);
  try {
    const result = await work();
    await end?.('ok');
    return result;
  } catch (error) {
    // Attempts past the limit are not recorded, or a stranger could push everything else out of the log.
    const isThrottled = error instanceof Refusal && error.httpStatus === 429 && !call.caller;
    if (!isThrottled) await end?.(failureOf(error).code);
    throw error;
  }
}
