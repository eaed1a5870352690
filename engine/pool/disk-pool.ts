import type { Clock } from '../../common/clock.js';
import { ContainerStore } from './container-store.js';
import type { Disk } from './disk.js';
import { DiskWatch } from './disk-watch.js';
import { LogStore } from './log-store.js';
import { spaceOf } from './placement.js';
import type { LogWriter, Pool, PoolSpace, Protection } from './pool.js';
import type { Roster } from './roster.js';
import { listContainerIds } from './shard-files.js';

/** A pool on one or more local disks. */
export class DiskPool implements Pool {
  readonly id: string;
  readonly #roster: Roster;
  readonly #containers: ContainerStore;
  readonly #logs: LogStore;
  readonly #watch: DiskWatch;

  private constructor(roster: Roster, disks: Disk[], clock: Clock) {
    this.id = roster.label.poolId;
    this.#roster = roster;
    this.#containers = new ContainerStore(roster, () => {});
    this.#logs = new LogStore(roster);
    this.#watch = new DiskWatch(roster, this.#logs, clock, disks);
  }

  static async start(roster: Roster, disks: Disk[], clock: Clock): Promise<DiskPool> {
    const pool = new DiskPool(roster, disks, clock);
    await pool.#watch.check(true);
    pool.#watch.start();
    return pool;
  }

  writeContainer(id: number, parts: Uint8Array[], protection: Protection, apartFrom: number[] = []): Promise<number> {
    return this.#containers.write(id, parts, protection, apartFrom);
  }

  readContainer(id: number, offset: number, target: Uint8Array): Promise<void> {
    return this.#containers.read(id, offset, target);
  }

  removeContainer(id: number): Promise<void> {
    return this.#containers.remove(id);
  }

  listContainers(): AsyncIterable<number> {
    return listContainerIds(this.#roster.readable);
  }

  createLog(name: string): Promise<LogWriter> {
    return this.#logs.create(name);
  }

  readLog(name: string): AsyncIterable<Buffer> {
    return this.#logs.read(name);
  }

  readLogRecord(name: string, position: number): Promise<Buffer> {
    return this.#logs.readRecord(name, position);
  }

  removeLog(name: string): Promise<void> {
    return this.#logs.remove(name);
  }

  listLogs(): Promise<string[]> {
    return this.#logs.list();
  }

  space(): PoolSpace {
    return spaceOf(this.#roster);
  }

  async close(): Promise<void> {
    await this.#watch.stop();
    await this.#containers.mutex.drain();
    await this.#logs.close();
    await Promise.all(this.#roster.all.map(({ home }) => home?.release()));
  }
}
