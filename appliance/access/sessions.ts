import { LRUCache } from 'lru-cache';
import type { Clock } from '../../common/clock.js';
import { HOUR_MS } from '../../common/quantities.js';
import type { Accounts, StoredUser } from './accounts.js';
import { digestOf, newSecret } from './secrets.js';

const SESSION_LIFE_MS = 12 * HOUR_MS;
const MAX_SESSIONS = 1000;

interface Entry {
  name: string;
  /** As it was at sign-in, so that a new password ends the session. */
  passwordHash: string;
  csrfToken: string;
  endsAtMs: number;
}

/** Who is signed in to the console. A restart signs everyone out. */
export class Sessions {
  readonly #entries = new LRUCache<string, Entry>({ max: MAX_SESSIONS });

  constructor(
    private readonly accounts: Accounts,
    private readonly clock: Clock,
  ) {}

  open({ name, passwordHash }: StoredUser): { secret: string; csrfToken: string } {
    const [secret, csrfToken] = [newSecret(), newSecret()];
    this.#entries.set(digestOf(secret), {
      name,
      passwordHash,
      csrfToken,
      endsAtMs: this.clock.elapsedMs() + SESSION_LIFE_MS,
    });
    return { secret, csrfToken };
  }

  find(secret: string): { user: StoredUser; csrfToken: string } | undefined {
    const entry = this.#entries.get(digestOf(secret));
    if (!entry || entry.endsAtMs <= this.clock.elapsedMs()) return undefined;
    const user = this.accounts.user(entry.name);
    return user?.passwordHash === entry.passwordHash ? { user, csrfToken: entry.csrfToken } : undefined;
  }

  close(secret: string): void {
    this.#entries.delete(digestOf(secret));
  }
}
