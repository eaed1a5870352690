import type { Log } from '../../common/log.js';
import type { Pool } from '../pool/pool.js';

/**
 * Removes containers and logs from the pool, but not while a sync is reading what its checkpoint needs. What a crash
 * leaves behind is debris like any other.
 */
export class Removals {
  #holders = 0;
  readonly #containers = new Set<number>();
  readonly #logs = new Set<string>();

  constructor(
    private readonly pool: Pool,
    private readonly log: Log,
  ) {}

  /** Whether a sync may still need containers that have left the catalog. */
  get suspended(): boolean {
    return this.#holders > 0;
  }

  async removeContainer(id: number): Promise<void> {
    if (this.suspended) this.#containers.add(id);
    else await this.pool.removeContainer(id);
  }

  async removeLog(name: string): Promise<void> {
    if (this.suspended) this.#logs.add(name);
    else await this.pool.removeLog(name);
  }

  isPutOff(containerId: number): boolean {
    return this.#containers.has(containerId);
  }

  async putOffDuring<T>(task: () => Promise<T>): Promise<T> {
    this.#holders++;
    try {
      return await task();
    } finally {
      if (--this.#holders === 0) await this.#catchUp().catch((err) => this.log.warn({ err }, 'cannot free some space'));
    }
  }

  async #catchUp(): Promise<void> {
    const [containers, logs] = [[...this.#containers], [...this.#logs]];
    this.#containers.clear();
    this.#logs.clear();
    for (const id of containers) await this.pool.removeContainer(id);
    for (const name of logs) await this.pool.removeLog(name);
  }
}
