import { Worker } from 'node:worker_threads';
import { CapstanError, messageOf } from '../../common/errors.js';
import { type JobArguments, type JobName, type JobReply, type JobRequest, type JobResult, runJob } from './jobs.js';

/** A thread has its next job at hand, so it never waits for the event loop. */
const JOBS_PER_THREAD = 3;

interface Job extends JobRequest {
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

interface Thread {
  worker: Worker;
  jobs: Job[];
}

/** Runs jobs on worker threads, in order of arrival. Callers bound how many they have outstanding. */
export class Workers {
  readonly #threads = new Set<Thread>();
  readonly #queue: Job[] = [];

  constructor(readonly count: number) {
    while (this.#threads.size < count) this.#spawn();
  }

  async run<Name extends JobName>(name: Name, ...args: JobArguments<Name>): Promise<JobResult<Name>> {
    if (this.count === 0) return runJob({ name, args }) as JobResult<Name>;
    return new Promise((resolve, reject) => {
      this.#queue.push({ name, args, resolve: resolve as Job['resolve'], reject });
      if (this.#threads.size < this.count) this.#spawn();
      this.#dispatch();
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.#threads].map(({ worker }) => worker.terminate()));
  }

  #dispatch(): void {
    while (this.#queue.length > 0) {
      const thread = [...this.#threads].reduce((a, b) => (b.jobs.length < a.jobs.length ? b : a));
      if (thread.jobs.length >= JOBS_PER_THREAD) return;
      const job = this.#queue.shift()!;
      if (thread.jobs.push(job) === 1) thread.worker.ref();
      thread.worker.postMessage({ name: job.name, args: job.args } satisfies JobRequest);
    }
  }

  #spawn(): void {
    // Jobs make little garbage, and a small young generation frees the buffers behind it promptly.
    const resourceLimits = { maxYoungGenerationSizeMb: 4 };
    const worker = new Worker(new URL('./worker.js', import.meta.url), { resourceLimits, execArgv: [] });
    const thread: Thread = { worker, jobs: [] };
    let cause: unknown = 'it was stopped';
    worker.on('message', (reply: JobReply) => {
      const job = thread.jobs.shift()!;
      if (thread.jobs.length === 0) worker.unref();
      this.#dispatch();
      if ('error' in reply) job.reject(reply.error);
      else job.resolve(reply.result);
    });
    worker.on('error', (error) => {
      cause = error;
    });
    worker.on('exit', () => {
      this.#threads.delete(thread);
      const error = new CapstanError('io', `a worker thread ended: ${messageOf(cause)}. Try again.`, { cause });
      const orphans = this.#threads.size === 0 ? this.#queue.splice(0) : [];
      for (const job of [...thread.jobs, ...orphans]) job.reject(error);
    });
    worker.unref();
    this.#threads.add(thread);
  }
}
