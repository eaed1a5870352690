import type { CollectPass } from './pass.js';
import { allOf, inBatches } from './streams.js';

const RECORDS_PER_COMMIT = 1024;
const REMOVALS_AT_ONCE = 8;
/** Counts the commits that are made only to overrule any that failed. */
const BARRIERS = 'upkeep/barriers';

/** All of collection's deletions. Each is committed to the catalog before the pool hears of it. */
export class Sweeper {
  readonly #deadSegmentIds: number[] = [];

  constructor(private readonly pass: CollectPass) {}

  /** The segment is gone by the next `commitSegments`, at the latest. */
  async dropSegment(id: number): Promise<void> {
    if (this.#deadSegmentIds.push(id) >= RECORDS_PER_COMMIT) await this.commitSegments();
  }

  async commitSegments(): Promise<void> {
    const ids = this.#deadSegmentIds.splice(0);
    await this.pass.catalog.transact((tx) => {
      for (const id of ids) this.pass.segments.locations.delete(tx, [id]);
    });
  }

  /** For containers that nothing refers to, or can come to. */
  async remove(containerIds: number[]): Promise<void> {
    const { catalog, containers, pool, tally } = this.pass;
    for await (const ids of inBatches(containerIds, RECORDS_PER_COMMIT)) {
      const records = await catalog.transact((tx) => allOf(ids.map((id) => containers.forget(tx, id))));
      for (const record of records) tally.freedBytes += record?.storedBytes ?? 0;
      await this.#unlink(ids);
    }
    if (containerIds.length > 0) await pool.care.checkDisks();
  }

  /** Removes what is in the pool and not in the catalog: the debris of crashes and of failed writes. */
  removeStrays(): Promise<void> {
    const { catalog, containers, pool, pace } = this.pass;
    return containers.holds.watch(async (held) => {
      // An id that this catalog never gave out would mean that it is older than the pool.
      const endId = await containers.nextId();
      for await (const listed of inBatches(pool.listContainers(), RECORDS_PER_COMMIT)) {
        const records = await allOf(listed.map((id) => containers.records.get([id])));
        const strays = listed.filter((id, index) => !records[index] && !held.has(id) && id < endId);
        if (strays.length > 0) await catalog.transact((tx) => tx.add(BARRIERS, 1));
        await this.#unlink(strays);
        await pace.step();
      }
    });
  }

  async #unlink(containerIds: number[]): Promise<void> {
    for await (const ids of inBatches(containerIds, REMOVALS_AT_ONCE)) {
      await allOf(ids.map((id) => this.pass.pool.removeContainer(id)));
      this.pass.tally.removedContainers += ids.length;
      await this.pass.pace.step();
    }
  }
}
