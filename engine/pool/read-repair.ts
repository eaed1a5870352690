import { LRUCache } from 'lru-cache';
import { messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { ContainerRepair } from './care.js';

const MAX_WAITING = 1024;

/** Repairs, one at a time and behind the reader's back, the containers in which reads met faults. */
export class ReadRepair {
  readonly #waiting = new Set<number>();
  /** Every read of a lost cell is a fault, and a second try would do no better than the first. */
  readonly #hopeless = new LRUCache<number, true>({ max: MAX_WAITING });
  #running: Promise<void> | undefined;
  #stopped = false;

  constructor(
    private readonly repair: (id: number) => Promise<ContainerRepair>,
    private readonly log: Log,
  ) {}

  /** What does not fit in the queue is left for the next read, or for scrub. */
  request(id: number): void {
    if (this.#stopped || this.#hopeless.has(id) || this.#waiting.size >= MAX_WAITING) return;
    this.#waiting.add(id);
    this.#running ??= this.#run();
  }

  /** A disk has come or gone, so every repair is worth trying again. */
  hope(): void {
    this.#hopeless.clear();
  }

  /** Finishes the repair under way, and drops the rest. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#waiting.clear();
    await this.#running;
  }

  async #run(): Promise<void> {
    for (const id of this.#waiting) {
      try {
        const { intact, rewrittenShards } = await this.repair(id);
        if (!intact) this.#hopeless.set(id, true);
        else if (rewrittenShards > 0) this.log.warn({ container: id, rewrittenShards }, 'repaired a container on read');
      } catch (error) {
        this.log.error({ container: id, error: messageOf(error) }, 'could not repair a container on read');
      }
      this.#waiting.delete(id);
    }
    this.#running = undefined;
  }
}
