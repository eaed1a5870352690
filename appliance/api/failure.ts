import { CapstanError, messageOf } from '../../common/errors.js';
import type { Failure } from './schema/operation.js';

export const HTTP_STATUS: Record<Failure['code'], number> = {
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

export function failureOf(error: unknown): Failure {
  if (error instanceof CapstanError) return { code: error.code, message: error.message };
  return { code: 'internal', message: `unexpected error: ${messageOf(error)}. The daemon's log has the details.` };
}
