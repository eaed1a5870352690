import { hasCode } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Catalog, Table } from '../catalog/catalog.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { Tuning } from '../tuning.js';
import { hooksOf, representativeOf } from './fingerprints.js';
import { LocalityCache } from './locality-cache.js';
import { SparseIndex } from './sparse-index.js';

/** Bounds the disk reads that one segment can cause, and so sets a floor under the speed of ingest. */
const MAX_CANDIDATES = 48;

/** Finds where a segment's chunks may already be: hooks lead to containers, whose fingerprints go into the cache. */
export class ChunkIndex {
  readonly sparse = new SparseIndex();
  readonly cache: LocalityCache;
  /** The smallest fingerprint of each segment that had no hook, and a container that holds it. */
  readonly representatives: Table<[fingerprint: Uint8Array], number>;
  /** Containers that nothing new may refer to. */
  readonly #barred = new Set<number>();

  constructor(
    catalog: Catalog,
    private readonly containers: ContainerStore,
    private readonly tuning: Tuning,
    private readonly log: Log,
  ) {
    this.cache = new LocalityCache(tuning.cacheChunks);
    this.representatives = catalog.table('engine.representatives');
  }

  async load(): Promise<void> {
    for await (const [[id], { hooks }] of this.containers.records.scan()) this.sparse.add(hooks, id);
  }

  /** Loads the containers likely to hold these chunks. Returns the representative if there was no hook to go by. */
  async prefetch(fingerprints: Uint8Array): Promise<ReturnType<typeof representativeOf> | undefined> {
    if (fingerprints.length === 0) return undefined;
    const hooks = hooksOf(fingerprints, this.tuning.hookRate);
    if (hooks.length > 0) {
      await Promise.all(
        this.sparse
          .lookUp(hooks)
          .slice(0, MAX_CANDIDATES)
          .map((id) => this.#loadContainer(id)),
      );
      return undefined;
    }
    const representative = representativeOf(fingerprints);
    const containerId = await this.representatives.get([representative.key]);
    if (containerId !== undefined) await this.#loadContainer(containerId);
    return representative;
  }

  /** From now on, no new segment refers to this durable container. Those that already do have a hold on it. */
  bar(containerId: number): void {
    this.#barred.add(containerId);
    this.cache.evict(containerId);
  }

  unbar(containerId: number): void {
    this.#barred.delete(containerId);
  }

  /** A container that cannot be read is passed over: its chunks are then stored again. */
  async #loadContainer(id: number): Promise<void> {
    if (this.#barred.has(id) || this.cache.touch(id)) return;
    try {
      const { fingerprints } = await this.containers.readDirectory(id);
      if (!this.#barred.has(id)) this.cache.load(id, fingerprints);
    } catch (err) {
      if (!hasCode(err, 'not-found')) this.log.warn({ containerId: id, err }, 'cannot deduplicate against a container');
    }
  }
}
