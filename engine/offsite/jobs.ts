import { setMaxListeners } from 'node:events';
import { CapstanError } from '../../common/errors.js';
import { KeyedMutex } from '../../common/keyed-mutex.js';
import type { Control } from './context.js';

/** Runs the work on each target one job at a time, and stops it all when the engine closes. */
export class TargetJobs {
  readonly #turns = new KeyedMutex<string>();
  readonly #running = new Map<AbortController, string>();
  readonly #closing = new AbortController();

  constructor() {
    setMaxListeners(0, this.closing);
  }

  get closing(): AbortSignal {
    return this.#closing.signal;
  }

  async run<T>(name: string, { signal, report }: Control, task: (signal: AbortSignal) => Promise<T>): Promise<T> {
    for (const earlier of [signal, this.closing]) earlier?.throwIfAborted();
    if (this.#isBusy(name)) report?.({ phase: 'waiting for another job on the copy', done: 0, unit: 'bytes' });
    const abort = new AbortController();
    const cancel = (): void => abort.abort(signal?.reason);
    setMaxListeners(0, abort.signal);
    signal?.addEventListener('abort', cancel);
    this.#running.set(abort, name);
    try {
      return await this.#turns.run(name, async () => {
        abort.signal.throwIfAborted();
        return task(abort.signal);
      });
    } finally {
      this.#running.delete(abort);
      signal?.removeEventListener('abort', cancel);
    }
  }

  async runIfFree<T>(name: string, task: () => Promise<T>): Promise<T> {
    if (!this.#isBusy(name)) return this.run(name, {}, task);
    throw new CapstanError('busy', `a job is using ${name}. Wait for it, or cancel it: see \`capstan job list\`.`);
  }

  async close(): Promise<void> {
    const reason = new CapstanError('unavailable', 'the appliance is stopping. Try again once it is back.');
    for (const abort of [this.#closing, ...this.#running.keys()]) abort.abort(reason);
    await this.#turns.drain();
  }

  #isBusy(name: string): boolean {
    return [...this.#running.values()].includes(name);
  }
}
