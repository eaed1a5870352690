import { Semaphore } from './semaphore.js';

/** A mutex for each key, kept only while it is wanted. */
export class KeyedMutex<Key> {
  readonly #mutexes = new Map<Key, Semaphore>();

  async run<T>(key: Key, task: () => Promise<T>): Promise<T> {
    const mutex = this.#mutexes.get(key) ?? new Semaphore();
    this.#mutexes.set(key, mutex);
    try {
      return await mutex.run(task);
    } finally {
      if (mutex.idle && this.#mutexes.get(key) === mutex) this.#mutexes.delete(key);
    }
  }

  /** Resolves once every task that was started before the call has ended. */
  async drain(): Promise<void> {
    await Promise.all([...this.#mutexes.keys()].map((key) => this.run(key, async () => {})));
  }
}
