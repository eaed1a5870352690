import { readFileSync } from 'node:fs';
import { uptime } from 'node:os';
import type { Clock } from '../common/clock.js';
import { MINUTE_MS, SECOND_MS } from '../common/quantities.js';
import type { Catalog, Table } from '../engine/index.js';

const TOLERANCE_MS = SECOND_MS;
const RECHECK_MS = MINUTE_MS;

/** The kernel's own count of time, which nothing can set. */
export interface Boot {
  id: string;
  uptimeMs: number;
}

interface Saved {
  readingMs: number;
  boot?: Boot;
}

function currentBoot(): Boot | undefined {
  try {
    return { id: readFileSync('/proc/sys/kernel/random/boot_id', 'utf8'), uptimeMs: uptime() * SECOND_MS };
  } catch {
    return undefined;
  }
}

/**
 * The time that retention locks are judged by. It follows the system clock, but never goes back, and never gains more
 * than the time that is known to have passed. A machine that was switched off cannot be told from one whose clock
 * was set ahead, so that time does not count: a lock may last longer than asked, and never less.
 */
export class RetentionClock {
  readonly #table: Table<[string], Saved>;
  #readingMs = 0;
  #readAtMs = 0;
  #isInUse: (readingMs: number) => boolean = () => true;
  #inUseUntilMs = 0;

  private constructor(
    private readonly catalog: Catalog,
    private readonly clock: Clock,
    private readonly boot: () => Boot | undefined,
  ) {
    this.#table = catalog.table('appliance.clocks');
  }

  static async open(catalog: Catalog, clock: Clock, boot = currentBoot): Promise<RetentionClock> {
    const opened = new RetentionClock(catalog, clock, boot);
    const saved = await opened.#table.get(['retention']);
    const now = boot();
    const stoppedMs = now && saved?.boot?.id === now.id ? Math.max(0, now.uptimeMs - saved.boot.uptimeMs) : 0;
    opened.#readingMs = saved?.readingMs ?? clock.nowMs();
    opened.#readAtMs = clock.elapsedMs() - stoppedMs;
    if (!saved) await opened.save();
    return opened;
  }

  nowMs(): number {
    const elapsedMs = this.clock.elapsedMs();
    const limitMs = this.#readingMs + (elapsedMs - this.#readAtMs);
    this.#readingMs = Math.min(limitMs, Math.max(this.#readingMs, this.clock.nowMs()));
    this.#readAtMs = elapsedMs;
    if (Math.abs(this.clock.nowMs() - this.#readingMs) > TOLERANCE_MS && elapsedMs >= this.#inUseUntilMs) {
      if (this.#isInUse(this.#readingMs)) this.#inUseUntilMs = elapsedMs + RECHECK_MS;
      else this.#readingMs = this.clock.nowMs();
    }
    return Math.floor(this.#readingMs);
  }

  /** While there is no lock to protect, and no policy to make one, the clock may be set right. */
  setRightUnless(isInUse: (readingMs: number) => boolean): void {
    this.#isInUse = isInUse;
    this.#inUseUntilMs = 0;
  }

  /** A power cut takes the clock back to its last save, which only lengthens locks. */
  save(): Promise<void> {
    return this.catalog.transact((tx) =>
      this.#table.put(tx, ['retention'], { readingMs: this.nowMs(), boot: this.boot() }),
    );
  }
}
