import type { Clock } from '../common/clock.js';
import { DAY_MS, HOUR_MS, MINUTE_MS, SECOND_MS } from '../common/quantities.js';
import { Semaphore } from '../common/semaphore.js';
import type { Engine, EngineActivity, Table } from '../engine/index.js';
import type { Sample, Span } from './api/schema/history.js';

export const SAMPLE_EVERY_MS = 10 * SECOND_MS;
export const SAVE_EVERY_MS = 5 * MINUTE_MS;

/** All but the last hour are kept in the catalog. */
const SPANS: Record<Span, { lengthMs: number; stepMs: number }> = {
  hour: { lengthMs: HOUR_MS, stepMs: SAMPLE_EVERY_MS },
  day: { lengthMs: DAY_MS, stepMs: SAVE_EVERY_MS },
  week: { lengthMs: 7 * DAY_MS, stepMs: 30 * MINUTE_MS },
  month: { lengthMs: 31 * DAY_MS, stepMs: 2 * HOUR_MS },
  year: { lengthMs: 366 * DAY_MS, stepMs: DAY_MS },
};
const SAVED_SPANS = ['day', 'week', 'month', 'year'] as const;
const MAX_RECENT_SAMPLES = HOUR_MS / SAMPLE_EVERY_MS;

/** Joins the samples that fall in the same step: the last one's space, and everyone's traffic. */
function coarsen(samples: Sample[], stepMs: number): Sample[] {
  const steps = new Map<number, Sample>();
  for (const sample of samples) {
    const atMs = sample.atMs - (sample.atMs % stepMs);
    const { writtenBytes = 0, readBytes = 0 } = steps.get(atMs) ?? {};
    steps.set(atMs, {
      ...sample,
      atMs,
      writtenBytes: writtenBytes + sample.writtenBytes,
      readBytes: readBytes + sample.readBytes,
    });
  }
  return [...steps.values()].sort((a, b) => a.atMs - b.atMs);
}

/** Space and traffic over time, each span at a step that gives a few hundred points. */
export class History {
  readonly #saved: Table<[Span, number], Sample>;
  readonly #turns = new Semaphore();
  #recent: Sample[] = [];
  #day: Sample[] = [];
  #unsaved: Sample[] = [];
  #counted: EngineActivity = { writtenBytes: 0, readBytes: 0 };

  private constructor(
    private readonly engine: Pick<Engine, 'catalog' | 'usage' | 'activity'>,
    private readonly clock: Clock,
  ) {
    this.#saved = engine.catalog.table('appliance.history');
  }

  static async open(engine: History['engine'], clock: Clock): Promise<History> {
    const history = new History(engine, clock);
    history.#day = await history.#load('day');
    return history;
  }

  /** From memory, so that it answers even while the pool does not. */
  lastDay(): Sample[] {
    this.sample();
    return this.#day.filter(({ atMs }) => atMs > this.clock.nowMs() - DAY_MS);
  }

  sample(): void {
    const { logicalBytes, uniqueBytes, compressedBytes, storedBytes, freeBytes, totalBytes } = this.engine.usage();
    const { writtenBytes, readBytes } = this.engine.activity;
    const sample = {
      ...{ atMs: this.clock.nowMs(), logicalBytes, uniqueBytes, compressedBytes, storedBytes, freeBytes, totalBytes },
      writtenBytes: writtenBytes - this.#counted.writtenBytes,
      readBytes: readBytes - this.#counted.readBytes,
    };
    this.#counted = { writtenBytes, readBytes };
    this.#recent = coarsen([...this.#recent, sample], SAMPLE_EVERY_MS).slice(-MAX_RECENT_SAMPLES);
    this.#day = coarsen([...this.#day, sample], SAVE_EVERY_MS).slice(-DAY_MS / SAVE_EVERY_MS);
    this.#unsaved = coarsen([...this.#unsaved, sample], SAVE_EVERY_MS);
  }

  read(span: Span): Promise<{ stepMs: number; samples: Sample[] }> {
    const { lengthMs, stepMs } = SPANS[span];
    return this.#turns.run(async () => {
      this.sample();
      const samples = span === 'hour' ? this.#recent : coarsen([...(await this.#load(span)), ...this.#unsaved], stepMs);
      return { stepMs, samples: samples.filter(({ atMs }) => atMs > this.clock.nowMs() - lengthMs) };
    });
  }

  save(): Promise<void> {
    return this.#turns.run(() => {
      this.sample();
      const fresh = this.#unsaved.splice(0);
      return this.engine.catalog.transact(async (tx) => {
        for (const span of SAVED_SPANS) {
          const { lengthMs, stepMs } = SPANS[span];
          for (const sample of coarsen(fresh, stepMs)) {
            const earlier = await this.#saved.get([span, sample.atMs]);
            this.#saved.put(tx, [span, sample.atMs], earlier ? coarsen([earlier, sample], stepMs)[0]! : sample);
          }
          // By count and not by age, so that a jump of the clock erases nothing.
          const expired = (await this.#load(span)).slice(0, -lengthMs / stepMs);
          for (const { atMs } of expired) this.#saved.delete(tx, [span, atMs]);
        }
      });
    });
  }

  async #load(span: Span): Promise<Sample[]> {
    const samples: Sample[] = [];
    for await (const [, sample] of this.#saved.scan({ prefix: [span] })) samples.push(sample);
    return samples;
  }
}
