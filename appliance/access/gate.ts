import type { Request } from 'express';
import type { Clock } from '../../common/clock.js';
import { CapstanError } from '../../common/errors.js';
import { Refusal } from '../api/failure.js';
import type { Caller } from '../api/route.js';
import { CSRF_HEADER, SESSION_COOKIE } from '../api/schema/access.js';
import type { Accounts } from './accounts.js';
import { digestOf } from './secrets.js';
import type { Sessions } from './sessions.js';

/** With no secret, it clears the cookie. */
export function sessionCookie(secret: string | undefined, isSecure: boolean): string {
  const attributes = ['Path=/', 'HttpOnly', 'SameSite=Strict', isSecure && 'Secure', !secret && 'Max-Age=0'];
  return [`${SESSION_COOKIE}=${secret ?? ''}`, ...attributes].filter(Boolean).join('; ');
}

/** Tells who sent a request that came over the network. */
export class Gate {
  constructor(
    private readonly accounts: Accounts,
    private readonly sessions: Sessions,
    private readonly clock: Clock,
  ) {}

  /** Undefined for a request with no credentials or an ended session. Throws for a bad token or a forged request. */
  identify(request: Request): Caller | undefined {
    const isChange = request.method !== 'GET' && request.method !== 'HEAD';
    if (isChange && isCrossSite(request)) throw new CapstanError('denied', 'requests from other sites are refused.');

    const bearer = /^Bearer +(\S+)$/i.exec(request.get('authorization') ?? '')?.[1];
    if (bearer) return this.#byToken(bearer);

    const secret = new RegExp(`(?:^|; *)${SESSION_COOKIE}=([\\w-]+)`).exec(request.get('cookie') ?? '')?.[1];
    const found = secret && this.sessions.find(secret);
    if (!found) return undefined;
    const { user, csrfToken } = found;
    if (isChange && digestOf(request.get(CSRF_HEADER) ?? '') !== digestOf(csrfToken)) return undefined;
    return { name: user.name, role: user.role, session: { secret, csrfToken } };
  }

  #byToken(secret: string): Caller {
    const digest = digestOf(secret);
    const token = this.accounts.tokens.find((candidate) => candidate.digest === digest);
    if (token && (token.expiresAtMs ?? Infinity) > this.clock.nowMs())
      return { name: `token:${token.name}`, role: token.role };
    throw new Refusal(401, 'the token is unknown, revoked or expired. Make one with `capstan token add`.');
  }
}

/** Browsers say where a request comes from, and pages cannot forge it. Other clients say nothing. */
function isCrossSite(request: Request): boolean {
  const site = request.get('sec-fetch-site');
  if (site) return site !== 'same-origin' && site !== 'none';
  const origin = request.get('origin');
  return origin !== undefined && origin.replace(/^https?:\/\//, '') !== request.get('host');
}
