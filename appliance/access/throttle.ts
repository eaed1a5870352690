import { LRUCache } from 'lru-cache';
import type { Clock } from '../../common/clock.js';
import { formatDuration, MINUTE_MS } from '../../common/quantities.js';
import { Refusal } from '../api/failure.js';

const WINDOW_MS = 15 * MINUTE_MS;
/** A name's own limit is the widest, or anyone could cheaply lock its owner out. */
const MAX_FAILURES = { pair: 5, address: 20, name: 100 };
const MAX_TRACKED = 100_000;

/** Limits failed attempts to prove who one is, for each address, each name, and each pair of them. */
export class Throttle {
  readonly #failures = new LRUCache<string, { count: number; endsAtMs: number }>({ max: MAX_TRACKED });

  constructor(private readonly clock: Clock) {}

  /** Counts an attempt as failed from its start, so that guesses in parallel gain nothing. Returns its pardon. */
  attempt(address: string | undefined, name: string): () => void {
    const nowMs = this.clock.elapsedMs();
    const keys = { pair: [address, name], address: [address], name: [null, null, name] };
    const tallies = (['pair', 'address', 'name'] as const).map((kind) => {
      const key = JSON.stringify(keys[kind]);
      const known = this.#failures.get(key);
      const tally = known && known.endsAtMs > nowMs ? known : { count: 0, endsAtMs: nowMs + WINDOW_MS };
      if (tally.count < MAX_FAILURES[kind]) return { key, tally };
      const waitMs = tally.endsAtMs - nowMs;
      throw new Refusal(429, `too many failed attempts. Try again in ${formatDuration(waitMs)}.`, waitMs);
    });
    for (const { key, tally } of tallies) this.#failures.set(key, Object.assign(tally, { count: tally.count + 1 }));
    return () => {
      for (const { tally } of tallies) tally.count--;
    };
  }
}
