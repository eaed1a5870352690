import { Cron } from 'croner';
import { messageOf } from '../../common/errors.js';
import { MINUTE_MS } from '../../common/quantities.js';
import type { Offsite, SyncOptions, Target } from '../../engine/index.js';
import type { Appliance } from '../feature.js';
import type { Task } from '../jobs.js';

const RETRY_MS = 5 * MINUTE_MS;
const STARTED_BY = 'off-site policy';
const FILL_TITLE = 'Fetch containers back from off site';

interface Ending {
  atMs: number;
  /** Absent if it succeeded, or was cancelled. */
  failure?: string;
  succeeded: boolean;
}

/** How the jobs on one copy, or the filling, have gone since the daemon started. */
export class Activity {
  runningCount = 0;
  last: Ending | undefined;
  succeededAtMs = 0;
  sentBytes = 0;
}

/** Starts the syncs that are due and the filling, and remembers how they ended. */
export class Keeper {
  readonly filling = new Activity();
  readonly #activities = new Map<number, Activity>();
  /** The policy under which each copy last freed the disks. */
  readonly #evictedUnder = new WeakSet<Target['policy']>();
  readonly #offsite: Offsite;

  constructor(private readonly appliance: Appliance) {
    this.#offsite = appliance.engine.parts.offsite;
  }

  activityOf({ id }: Target): Activity {
    if (!this.#activities.has(id)) this.#activities.set(id, new Activity());
    return this.#activities.get(id)!;
  }

  syncTask(name: string, options: SyncOptions = {}): Task<Awaited<ReturnType<Offsite['sync']>>> {
    const activity = this.activityOf(this.#offsite.target(name));
    return this.#watched(`Sync the off-site copy ${name}`, activity, async (control) => {
      const { policy } = this.#offsite.target(name);
      const result = await this.#offsite.sync(name, { ...options, ...control, nowMs: this.appliance.retentionNowMs() });
      activity.sentBytes += result.sentBytes;
      this.#evictedUnder.add(policy);
      return result;
    });
  }

  /** After a change of settings, what has failed need not wait to be tried again. */
  retrySoon(): void {
    for (const { last } of [this.filling, ...this.#activities.values()]) if (last) last.atMs -= RETRY_MS;
  }

  startWhatIsDue(): void {
    const { jobs } = this.appliance;
    const { targets } = this.#offsite;
    if (targets.some(({ filling }) => filling) && this.#isReady(this.filling)) {
      jobs.start(
        this.#watched(FILL_TITLE, this.filling, (control) => this.#offsite.fill(control)),
        STARTED_BY,
      );
    }
    for (const target of targets) {
      if (target.standby || !this.#isReady(this.activityOf(target))) continue;
      if (!this.#isScheduled(target) && !this.#isPressed(target)) continue;
      // Under its own title, so that an admin's sync waits its turn and is not refused.
      const task = this.syncTask(target.name);
      jobs.start({ ...task, title: `${task.title}, by policy` }, STARTED_BY);
    }
  }

  #isReady({ runningCount, last }: Activity): boolean {
    return runningCount === 0 && (!last || last.succeeded || this.appliance.clock.elapsedMs() - last.atMs >= RETRY_MS);
  }

  /** A sync that was missed or failed stays due until one succeeds. */
  #isScheduled(target: Target): boolean {
    const { policy, last, addedAtMs } = target;
    if (policy.schedule === 'off') return false;
    const nowMs = this.appliance.clock.nowMs();
    // A time that lies ahead is from before the clock was set back.
    const times = [last?.takenAtMs ?? addedAtMs, this.activityOf(target).succeededAtMs];
    const lastMs = Math.max(0, ...times.filter((timeMs) => timeMs <= nowMs));
    return (new Cron(policy.schedule).nextRun(new Date(lastMs))?.getTime() ?? Number.POSITIVE_INFINITY) <= nowMs;
  }

  /** Whether the disks are over the limit, and a sync could help. */
  #isPressed(target: Target): boolean {
    const { containers } = this.appliance.engine.parts;
    const { policy, last } = target;
    if (containers.total('storedBytes') <= (policy.localLimitBytes ?? Number.POSITIVE_INFINITY)) return false;
    return !this.#evictedUnder.has(policy) || containers.total('writtenBytes') !== last?.writtenBytes;
  }

  #watched<R>(title: string, activity: Activity, run: Task<R>['run']): Task<R> {
    const { clock } = this.appliance;
    return {
      title,
      async run(control) {
        activity.runningCount++;
        try {
          const result = await run(control);
          activity.last = { atMs: clock.elapsedMs(), succeeded: true };
          activity.succeededAtMs = clock.nowMs();
          return result;
        } catch (error) {
          const failure = control.signal.aborted ? undefined : messageOf(error);
          activity.last = { atMs: clock.elapsedMs(), succeeded: false, failure };
          throw error;
        } finally {
          activity.runningCount--;
        }
      },
    };
  }
}
