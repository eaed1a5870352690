import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Parts } from '../parts.js';
import { collect } from './collect.js';
import { type Collection, Collections, type CollectReport } from './collections.js';
import { Pace, type PaceOptions } from './pace.js';
import type { Pass } from './pass.js';
import { type CollectPolicy, THOROUGH } from './policy.js';
import { Scratchpad } from './scratchpad.js';

/** Runs the tasks that walk the whole pool, one at a time, beside the clients. */
export class Upkeep {
  readonly #turns = new Semaphore();
  readonly #running = new Set<AbortController>();
  #closed = false;

  constructor(
    private readonly parts: Omit<Parts, 'upkeep'>,
    private readonly cacheDirectory: string,
  ) {}

  collect(policy: CollectPolicy = THOROUGH, options: PaceOptions = {}): Promise<CollectReport> {
    return this.run(options, (pass) => collect(pass, policy));
  }

  lastCollection(): Promise<Collection | undefined> {
    return new Collections(this.parts.catalog).last();
  }

  /** Whatever relies on marks, rewrites a recipe, or changes a container's record must run through here. */
  async run<T>(options: PaceOptions, task: (pass: Pass) => Promise<T>): Promise<T> {
    if (this.#closed) throw stopping();
    options.signal?.throwIfAborted();
    const abort = new AbortController();
    const cancel = (): void => abort.abort(options.signal?.reason);
    options.signal?.addEventListener('abort', cancel);
    this.#running.add(abort);
    try {
      if (!this.#turns.idle) options.report?.({ phase: 'waiting for other upkeep', done: 0, unit: 'bytes' });
      await this.#takeTurn(abort.signal);
      return await this.#work({ ...options, signal: abort.signal }, task).finally(() => this.#turns.release());
    } finally {
      this.#running.delete(abort);
      options.signal?.removeEventListener('abort', cancel);
    }
  }

  /** Stops every task at its next step, and waits for that. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const abort of this.#running) abort.abort(stopping());
    await this.#turns.run(() => {});
  }

  /** A task that is cancelled while it waits does not have to wait any longer. */
  #takeTurn(signal: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      signal.addEventListener('abort', () => reject(signal.reason));
      void this.#turns.acquire().then(() => (signal.aborted ? this.#turns.release() : resolve()));
    });
  }

  async #work<T>(options: PaceOptions, task: (pass: Pass) => Promise<T>): Promise<T> {
    const { clock, objects, tuning } = this.parts;
    const pad = new Scratchpad(this.cacheDirectory, tuning.upkeepMemoryBytes);
    try {
      return await task({ ...this.parts, pad, pace: new Pace(clock, objects.activity, options) });
    } finally {
      await pad.close();
    }
  }
}

function stopping(): CapstanError {
  return new CapstanError('unavailable', 'the appliance is stopping. Upkeep goes on at its next run.');
}
