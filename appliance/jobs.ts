import type { Clock } from '../common/clock.js';
import { CapstanError } from '../common/errors.js';
import type { Log } from '../common/log.js';
import { failureOf } from './api/failure.js';
import type { Job, Progress } from './api/schema/jobs.js';

const MAX_RUNNING_JOBS = 32;
const MAX_KEPT_JOBS = 200;

export interface JobControl {
  /** Fires when the job is cancelled or the daemon stops. The task should then throw soon. */
  signal: AbortSignal;
  /** Cheap enough to call at every step. */
  report(progress: Progress): void;
}

export interface Task<R = unknown> {
  /** Such as "Scrub the pool". Two jobs with the same title never run at once. */
  title: string;
  run(control: JobControl): Promise<R>;
}

interface Entry {
  job: Job;
  abort: AbortController;
  /** Only the waits still under way, since a client may poll a job for days. */
  waiters: Set<() => void>;
}

/** The long-running work of this run of the daemon. */
export class Jobs {
  readonly #entries = new Map<number, Entry>();
  #lastId = 0;
  #stopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly log: Log,
  ) {}

  /** Newest first. */
  list(): Job[] {
    return [...this.#entries.values()].map(({ job }) => job).reverse();
  }

  running(): Job[] {
    return this.list().filter(({ state }) => state === 'running');
  }

  start(task: Task, startedBy = 'schedule'): Job {
    this.#checkRoom(task);
    const job: Job = {
      id: ++this.#lastId,
      title: task.title,
      startedBy,
      state: 'running',
      startedAtMs: this.clock.nowMs(),
    };
    const entry: Entry = { job, abort: new AbortController(), waiters: new Set() };
    this.#entries.set(job.id, entry);
    void this.#run(entry, task);
    if (this.#entries.size > MAX_KEPT_JOBS)
      this.#entries.delete(this.list().findLast(({ endedAtMs }) => endedAtMs !== undefined)!.id);
    return job;
  }

  /** The job once it has ended, or as it is after `timeoutMs`. */
  async wait(id: number, timeoutMs?: number): Promise<Job> {
    const { job, waiters } = this.#entry(id);
    if (job.state !== 'running') return job;
    return new Promise((resolve) => {
      const wake = (): void => {
        waiters.delete(wake);
        cancelTimer?.();
        resolve(job);
      };
      const cancelTimer = timeoutMs === undefined ? undefined : this.clock.after(timeoutMs, wake);
      waiters.add(wake);
    });
  }

  async cancel(id: number): Promise<Job> {
    this.#entry(id).abort.abort();
    return this.wait(id);
  }

  async stop(): Promise<void> {
    this.#stopped = true;
    await Promise.all(this.running().map(({ id }) => this.cancel(id)));
  }

  #entry(id: number): Entry {
    const entry = this.#entries.get(id);
    if (entry) return entry;
    throw new CapstanError(
      'not-found',
      `there is no job ${id}. Run \`capstan job list\` to see those since the daemon started.`,
    );
  }

  #checkRoom({ title }: Task): void {
    if (this.#stopped) throw new CapstanError('unavailable', 'the daemon is stopping.');
    const running = this.running();
    const twin = running.find((job) => job.title === title);
    if (twin) {
      throw new CapstanError('busy', `"${title}" is already running. Follow it with \`capstan job wait ${twin.id}\`.`);
    }
    if (running.length >= MAX_RUNNING_JOBS) {
      throw new CapstanError('busy', `${MAX_RUNNING_JOBS} jobs are running, which is the limit. Wait for one to end.`);
    }
  }

  async #run({ job, abort: { signal }, waiters }: Entry, task: Task): Promise<void> {
    const fields = { job: job.id, title: job.title };
    this.log.info(fields, 'job started');
    try {
      job.result = await task.run({ signal, report: (progress) => Object.assign(job, { progress }) });
      job.state = 'done';
    } catch (error) {
      job.state = signal.aborted ? 'cancelled' : 'failed';
      job.failure = signal.aborted
        ? { code: 'unavailable', message: `"${job.title}" was cancelled.` }
        : failureOf(error);
      if (!signal.aborted) this.log.error({ ...fields, err: error }, 'job failed');
    }
    job.endedAtMs = this.clock.nowMs();
    if (job.state !== 'failed') this.log.info(fields, `job ${job.state}`);
    for (const wake of waiters) wake();
  }
}
