import express, { type ErrorRequestHandler, type Request, type Response, type Router } from 'express';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { MiB } from '../../common/units.js';
import type { Jobs, Task } from '../jobs.js';
import { sendDownload } from './download.js';
import { failureOf, HTTP_STATUS } from './failure.js';
import { readParams } from './params.js';
import type { Caller, Download, Route } from './route.js';
import { API_PREFIX, type Operation, takesJson } from './schema/operation.js';

const MAX_JSON_BYTES = 1 * MiB;

export interface RouterOptions {
  routes: Route[];
  jobs: Jobs;
  log: Log;
  /** Says who is calling, or throws if they may not. */
  admit(operation: Operation, request: Request): Caller | undefined;
}

/** Serves the operations, and answers every error as a Failure. */
export function apiRouter({ routes, jobs, log, admit }: RouterOptions): Router {
  const parseJson = express.json({ limit: MAX_JSON_BYTES, type: () => true, inflate: false });

  async function serve({ operation, handle }: Route, request: Request, response: Response): Promise<void> {
    const caller = admit(operation, request);
    if (takesJson(operation)) {
      await new Promise<void>((resolve, reject) =>
        parseJson(request, response, (error) => (error ? reject(error) : resolve())),
      );
    }
    const gone = new AbortController();
    response.once('close', () => gone.abort());
    const body = request.iterator({ destroyOnReturn: false });
    const reply = await handle(readParams(operation, request), { caller, signal: gone.signal, body });

    if (operation.kind === 'download') await sendDownload(reply as Download, request, response, gone.signal);
    else if (operation.kind === 'job') response.status(202).json(jobs.start(reply as Task, caller?.name));
    else response.json(reply);
  }

  const answerError: ErrorRequestHandler = (thrown, request, response, _next) => {
    const error = thrown?.status >= 400 && thrown.status < 500 ? malformed(thrown) : thrown;
    const failure = failureOf(error);
    if (request.socket.destroyed) return;
    if (HTTP_STATUS[failure.code] === 500) log.error({ err: error, path: request.path }, 'a request failed');
    if (!response.headersSent) response.status(HTTP_STATUS[failure.code]).json(failure);
    else if (!response.writableEnded) response.destroy();
  };

  const router = express.Router({ caseSensitive: true });
  for (const route of routes) {
    const method = route.operation.method.toLowerCase() as Lowercase<Operation['method']>;
    router[method](API_PREFIX + route.operation.path, (request, response) => serve(route, request, response));
  }
  router.use((request) => {
    throw new CapstanError('not-found', `the daemon has no ${request.method} ${request.path}.`);
  });
  return router.use(answerError);
}

/** Express's own refusals. Their messages can quote the body, which may hold a password. */
function malformed({ status }: { status: number }): CapstanError {
  return status === 413
    ? new CapstanError('too-large', `a request may hold at most ${MAX_JSON_BYTES} bytes of JSON.`)
    : new CapstanError('invalid', 'the request is malformed: its URL must be UTF-8, and its body a JSON object.');
}
