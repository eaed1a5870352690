import { Cron } from 'croner';
import type { Clock } from '../common/clock.js';
import type { Log } from '../common/log.js';
import { MINUTE_MS } from '../common/quantities.js';
import type { Catalog } from '../engine/index.js';
import type { Jobs, Task } from './jobs.js';

/** `signal` fires when the daemon stops. */
type Chore = (signal: AbortSignal) => unknown;

/** Repeats work until the daemon stops. */
export class Scheduler {
  readonly #timers = new Set<() => void>();
  readonly #running = new Set<Promise<void>>();
  readonly #stopping = new AbortController();

  constructor(
    private readonly catalog: Catalog,
    private readonly jobs: Jobs,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Runs a short chore again and again, with this pause before each run. A failure is logged. */
  every(pauseMs: number, name: string, chore: Chore): void {
    if (this.#stopping.signal.aborted) return;
    const cancel = this.clock.after(pauseMs, async () => {
      this.#timers.delete(cancel);
      const run = this.#attempt(name, chore);
      this.#running.add(run);
      await run;
      this.#running.delete(run);
      this.every(pauseMs, name, chore);
    });
    this.#timers.add(cancel);
  }

  /**
   * Runs `task` as a job on a `schedule` setting: a cron pattern in local time, or "off". A run that the daemon
   * missed, or cut short by stopping, is made up for once.
   */
  schedule(schedule: string, task: Task): void {
    if (schedule === 'off') return;
    const cron = new Cron(schedule);
    const lastRuns = this.catalog.table<[string], number>('appliance.schedules');
    this.every(MINUTE_MS, task.title, async () => {
      const lastRunMs = await lastRuns.get([task.title]);
      // With no run yet, or one that lies ahead because the clock was set back, the wait starts now.
      if (lastRunMs !== undefined && lastRunMs <= this.clock.nowMs()) {
        if ((cron.nextRun(new Date(lastRunMs))?.getTime() ?? Infinity) > this.clock.nowMs()) return;
        const job = this.jobs.running().find(({ title }) => title === task.title) ?? this.jobs.start(task);
        if ((await this.jobs.wait(job.id)).state === 'cancelled' && this.#stopping.signal.aborted) return;
      }
      await this.catalog.transact((tx) => lastRuns.put(tx, [task.title], this.clock.nowMs()));
    });
  }

  /** Starts nothing more, and resolves once the chores and scheduled jobs under way have ended. */
  async stop(): Promise<void> {
    this.#stopping.abort();
    for (const cancel of this.#timers) cancel();
    await Promise.all(this.#running);
  }

  async #attempt(name: string, chore: Chore): Promise<void> {
    try {
      await chore(this.#stopping.signal);
    } catch (error) {
      this.log.error({ err: error, chore: name }, 'a scheduled chore failed');
    }
  }
}
