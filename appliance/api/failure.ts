import type { ErrorRequestHandler } from 'express';
import { CapstanError, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { SECOND_MS } from '../../common/quantities.js';
import { MiB } from '../../common/units.js';
import { CSRF_HEADER } from './schema/access.js';
import type { Failure } from './schema/operation.js';

export const MAX_JSON_BYTES = 1 * MiB;

const HTTP_STATUS: Record<Failure['code'], number> = {
  invalid: 400,
  denied: 403,
  'read-only': 403,
  'not-found': 404,
  exists: 409,
  busy: 409,
  'too-large': 413,
  locked: 423,
  damaged: 500,
  io: 500,
  internal: 500,
  unsupported: 501,
  unavailable: 503,
  'no-space': 507,
  'over-quota': 507,
};

/** A caller who is not known (401), or has tried too often (429). */
export class Refusal extends CapstanError {
  constructor(
    readonly httpStatus: 401 | 429,
    message: string,
    readonly retryAfterMs = SECOND_MS,
  ) {
    super(httpStatus === 401 ? 'denied' : 'busy', message);
  }

  static anonymous(): Refusal {
    return new Refusal(
      401,
      `sign in, and send the ${CSRF_HEADER} header with each change; or send a token as "Authorization: Bearer".`,
    );
  }
}

export function failureOf(error: unknown): Failure {
  if (error instanceof CapstanError) return { code: error.code, message: error.message };
  // Express's own refusals. Their messages can quote the body, which may hold a password.
  const { status = 0 } = Object(error) as { status?: number };
  if (status === 413)
    return { code: 'too-large', message: `a request may hold at most ${MAX_JSON_BYTES} bytes of JSON.` };
  if (status >= 400 && status < 500) {
    return { code: 'invalid', message: 'the request is malformed: its URL must be UTF-8, and its body a JSON object.' };
  }
  return { code: 'internal', message: `unexpected error: ${messageOf(error)}. The daemon's log has the details.` };
}

/** Answers every error as a Failure. */
export function answerError(log: Log): ErrorRequestHandler {
  return (error, request, response, _next) => {
    if (request.socket.destroyed) return;
    const failure = failureOf(error);
    const status = error instanceof Refusal ? error.httpStatus : HTTP_STATUS[failure.code];
    if (status === 500) log.error({ err: error, path: request.path }, 'a request failed');
    if (response.headersSent) {
      if (!response.writableEnded) response.destroy();
      return;
    }
    // Closing spares us the rest of a stranger's upload. Anyone else's is drained, so that they get to read the reply.
    if (status === 401) response.set({ 'www-authenticate': 'Bearer realm="capstan"', connection: 'close' });
    else if (status === 429) response.set('retry-after', String(Math.ceil(error.retryAfterMs / SECOND_MS)));
    request.resume();
    response.status(status).json(failure);
  };
}
