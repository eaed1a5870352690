import type { Clock } from '../../common/clock.js';
import type { PoolCare } from './care.js';
import type { Disk } from './disk.js';
import { DiskCare } from './disk-care.js';
import { DiskWatch } from './disk-watch.js';
import { LogStore } from './log-store.js';
import { Membership } from './membership.js';
import { spaceGauge } from './placement.js';
import type { LogWriter, Pool, PoolSpace, Protection } from './pool.js';
import { ReadRepair } from './read-repair.js';
import { Repairer } from './repairer.js';
import type { Roster } from './roster.js';
import { listContainerIds } from './shard-files.js';
import { ShardStore } from './shard-store.js';

export interface Surroundings {
  disks: Disk[];
  diskAt: (path: string) => Disk;
  clock: Clock;
}

/** A pool on one or more local disks. */
export class DiskPool implements Pool {
  readonly id: string;
  readonly care: PoolCare;
  readonly space: () => PoolSpace;
  readonly #roster: Roster;
  readonly #containers: ShardStore;
  readonly #logs: LogStore;
  readonly #watch: DiskWatch;
  readonly #readRepair: ReadRepair;

  private constructor(roster: Roster, { disks, diskAt, clock }: Surroundings) {
    const containers = new ShardStore(roster, (id) => this.#readRepair.request(id));
    const repairer = new Repairer(roster, containers);
    const logs = new LogStore(roster);
    const watch = new DiskWatch(roster, logs, clock, disks);
    const membership = new Membership(roster, watch, logs, diskAt);
    this.id = roster.label.poolId;
    this.care = new DiskCare({ roster, containers, logs, watch, repairer, membership });
    this.space = spaceGauge(roster);
    this.#roster = roster;
    this.#containers = containers;
    this.#logs = logs;
    this.#watch = watch;
    this.#readRepair = new ReadRepair((id) => repairer.repair(id, false), roster.log);
    roster.onChange(() => this.#readRepair.hope());
  }

  static async start(roster: Roster, surroundings: Surroundings): Promise<DiskPool> {
    const pool = new DiskPool(roster, surroundings);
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

  async close(): Promise<void> {
    await this.#watch.stop();
    await this.#readRepair.stop();
    await this.#containers.mutex.drain();
    await this.#logs.close();
    await Promise.all(this.#roster.all.map(({ home }) => home?.release()));
  }
}
