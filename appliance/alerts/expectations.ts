import type { Clock } from '../../common/clock.js';
import { CapstanError, hasCode, unless } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { normalised } from '../../common/tar/members.js';
import type { Catalog, Table } from '../../engine/index.js';
import type { Expectation } from '../api/schema/expectations.js';
import { TAPE_PREFIX } from '../api/schema/files.js';
import type { Browser } from '../browse/browser.js';

const MAX_EXPECTATIONS = 1000;
/** Looking through a large tree takes long, so each look is followed by a rest this many times its length. */
const REST_FACTOR = 50;

type Saved = Omit<Expectation, 'dueAtMs' | 'overdue'> & { sinceMs: number };

/** The backups that ought to keep coming, and when each last did. */
export class Expectations {
  readonly #table: Table<[string], Saved>;
  readonly #saved = new Map<string, Saved>();
  readonly #restUntilMs = new WeakMap<Saved, number>();
  readonly #changing = new Semaphore();

  private constructor(
    private readonly catalog: Catalog,
    private readonly browser: Browser,
    private readonly clock: Clock,
  ) {
    this.#table = catalog.table('appliance.expectations');
  }

  static async open(catalog: Catalog, browser: Browser, clock: Clock): Promise<Expectations> {
    const opened = new Expectations(catalog, browser, clock);
    for await (const [[path], saved] of opened.#table.scan()) opened.#saved.set(path, saved);
    return opened;
  }

  list(): Expectation[] {
    return [...this.#saved.values()].map((saved) => this.#describe(saved));
  }

  async set({ path, everyMs, minBytes }: Omit<Saved, 'sinceMs'>, signal: AbortSignal): Promise<Expectation> {
    if (this.#saved.size >= MAX_EXPECTATIONS && !this.#saved.has(normalised(path))) {
      throw new CapstanError('too-large', `at most ${MAX_EXPECTATIONS} backups can be expected.`);
    }
    const lastArrivedAtMs = await this.browser.lastWriteMs(path, minBytes, signal).catch(async (error) => {
      // The first backup may be what makes its directory, but the share must be there.
      if (!hasCode(error, 'not-found') || path.startsWith(TAPE_PREFIX)) throw error;
      await this.browser.list(normalised(path).split('/')[0]!, { flat: false, limit: 1 }, signal);
      return undefined;
    });
    const saved = { path: normalised(path), everyMs, minBytes, lastArrivedAtMs, sinceMs: this.clock.nowMs() };
    await this.#changing.run(async () => {
      await this.catalog.transact((tx) => this.#table.put(tx, [saved.path], saved));
      this.#saved.set(saved.path, saved);
    });
    return this.#describe(saved);
  }

  remove(given: string): Promise<void> {
    const path = normalised(given);
    return this.#changing.run(async () => {
      if (!this.#saved.has(path))
        throw new CapstanError('not-found', `no backup is expected at ${path}. See \`capstan expect list\`.`);
      await this.catalog.transact((tx) => this.#table.delete(tx, [path]));
      this.#saved.delete(path);
    });
  }

  /** Looks for new arrivals. */
  async refresh(signal: AbortSignal): Promise<void> {
    const { clock } = this;
    for (const saved of [...this.#saved.values()]) {
      const startMs = clock.elapsedMs();
      if (startMs < (this.#restUntilMs.get(saved) ?? 0)) continue;
      const foundMs = await this.browser.lastWriteMs(saved.path, saved.minBytes, signal).catch(unless('not-found'));
      this.#restUntilMs.set(saved, startMs + (clock.elapsedMs() - startMs) * REST_FACTOR);
      if (!foundMs || foundMs === saved.lastArrivedAtMs) continue;
      saved.lastArrivedAtMs = foundMs;
      await this.#changing.run(() =>
        this.catalog.transact(
          (tx) => this.#saved.get(saved.path) === saved && this.#table.put(tx, [saved.path], saved),
        ),
      );
    }
  }

  #describe({ sinceMs, ...saved }: Saved): Expectation {
    const dueAtMs = (saved.lastArrivedAtMs ?? sinceMs) + saved.everyMs;
    return { ...saved, dueAtMs, overdue: this.clock.nowMs() > dueAtMs };
  }
}
