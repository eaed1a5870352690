import type { Clock } from '../common/clock.js';
import type { Catalog, Table } from '../engine/index.js';

/** How much faster than real time it may run to catch up: a little under four days in a year. */
const CATCH_UP_RATE = 0.01;

/**
 * The time that retention locks are judged by. It follows the system clock, but gains on the time the daemon has
 * really run by at most CATCH_UP_RATE. So a jump ahead and a spell switched off, which look alike from here, are both
 * made up slowly: a lock may last longer than asked, and setting the clock cannot end it.
 */
export class RetentionClock {
  #readingMs: number;
  #readAtMs: number;

  private constructor(
    private readonly catalog: Catalog,
    private readonly table: Table<[string], number>,
    private readonly clock: Clock,
    startMs: number,
  ) {
    this.#readingMs = startMs;
    this.#readAtMs = clock.elapsedMs();
  }

  static async open(catalog: Catalog, clock: Clock): Promise<RetentionClock> {
    const table = catalog.table<[string], number>('appliance.clocks');
    const savedMs = await table.get(['retention']);
    const opened = new RetentionClock(catalog, table, clock, savedMs ?? clock.nowMs());
    if (savedMs === undefined) await opened.save();
    return opened;
  }

  nowMs(): number {
    const elapsedMs = this.clock.elapsedMs();
    const limitMs = this.#readingMs + (elapsedMs - this.#readAtMs) * (1 + CATCH_UP_RATE);
    this.#readingMs = Math.min(limitMs, Math.max(this.#readingMs, this.clock.nowMs()));
    this.#readAtMs = elapsedMs;
    return Math.floor(this.#readingMs);
  }

  /** A crash takes the clock back to its last save, which only lengthens locks. */
  save(): Promise<void> {
    return this.catalog.transact((tx) => this.table.put(tx, ['retention'], this.nowMs()));
  }
}
