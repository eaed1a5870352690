import { hasCode } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Catalog, Table } from '../catalog/catalog.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { Directory } from '../containers/directory.js';
import type { Losses } from '../containers/losses.js';
import type { SegmentStore } from '../segments/segment-store.js';
import type { Tuning } from '../tuning.js';
import { asWords, FINGERPRINT_WORDS, hooksOf, representativeOf } from './fingerprints.js';
import { LocalityCache } from './locality-cache.js';
import { containersOfPrecedents } from './precedents.js';
import type { IndexSnapshot } from './snapshot.js';
import { SparseIndex } from './sparse-index.js';

const LOADS_AT_ONCE = 64;

/**
 * Finds where a segment's chunks may already be. Hooks lead to containers, directly and through the recipes of
 * earlier segments, and those containers' fingerprints go into the cache.
 */
export class ChunkIndex {
  readonly sparse = new SparseIndex();
  readonly cache: LocalityCache;
  /** The smallest fingerprint of each segment that had no hook, and a container that holds it. */
  readonly representatives: Table<[fingerprint: Uint8Array], number>;
  /** Containers that nothing new may refer to. */
  readonly #condemned = new Set<number>();
  /** Directories that are being read. One whose container is condemned meanwhile is struck off, and not cached. */
  readonly #loading = new Map<number, Promise<Directory | undefined>>();
  #snapshot: IndexSnapshot | undefined;

  constructor(
    catalog: Catalog,
    private readonly containers: ContainerStore,
    private readonly losses: Losses,
    private readonly segments: SegmentStore,
    private readonly tuning: Tuning,
    private readonly log: Log,
  ) {
    this.cache = new LocalityCache(tuning.cacheChunks);
    this.representatives = catalog.table('engine.representatives');
    losses.onDoubt((id) => (id === undefined ? this.cache.clear() : this.cache.evict(id)));
  }

  /** With a snapshot, only the containers that are newer than it are looked at. */
  async load(snapshot: IndexSnapshot | undefined): Promise<void> {
    this.#snapshot = snapshot;
    const covered = await snapshot?.read(this.sparse).catch((err: unknown) => {
      if (!hasCode(err, 'ENOENT')) this.log.warn({ err }, 'rebuilding the sparse index from the catalog');
    });
    for await (const [[id], { hooks }] of this.containers.records.scan({ after: [covered ?? 0] })) {
      this.sparse.add(hooks, id);
    }
  }

  /** Shortens the next start. Failing to costs nothing else. */
  async save(): Promise<void> {
    const coveredId = Math.min(this.sparse.newestId, this.cache.oldestOpenId - 1);
    await this.#snapshot?.write(this.sparse, coveredId).catch((err: unknown) => {
      this.log.warn({ err }, 'cannot save the sparse index');
    });
  }

  /** What a container with these fingerprints is to be found by. */
  hooksOf(fingerprints: Uint8Array): Uint8Array {
    return hooksOf(fingerprints, this.tuning.hookRate);
  }

  /** Loads the containers likely to hold these chunks. Returns the representative if there was no hook to go by. */
  async prefetch(
    fingerprints: Uint8Array,
    hooks: Uint8Array,
  ): Promise<ReturnType<typeof representativeOf> | undefined> {
    if (fingerprints.length === 0) return undefined;
    if (hooks.length > 0) return this.#followHooks(fingerprints, hooks).then(() => undefined);
    const representative = representativeOf(fingerprints);
    const containerId = await this.representatives.get([representative.key]);
    if (containerId !== undefined) await this.#loadContainer(containerId);
    return representative;
  }

  /** Bars containers from new segments, at once, while `task` removes them. */
  async withCondemned<T>(containerIds: number[], task: () => Promise<T>): Promise<T> {
    for (const id of containerIds) {
      this.#condemned.add(id);
      this.#loading.delete(id);
      this.cache.evict(id);
    }
    try {
      return await task();
    } finally {
      for (const id of containerIds) this.#condemned.delete(id);
    }
  }

  async #followHooks(fingerprints: Uint8Array, hooks: Uint8Array): Promise<void> {
    const { lookupContainers, followRecipes } = this.tuning;
    const direct = this.sparse.lookUp(hooks).slice(0, lookupContainers);
    await this.#loadContainers(direct);
    if (!followRecipes || direct.length === 0 || direct.length === lookupContainers || this.#hasAll(fingerprints))
      return;
    const likely = await containersOfPrecedents(this.segments, this.sparse.precedentsOf(hooks));
    await this.#loadContainers([...new Set([...direct, ...likely])].slice(0, lookupContainers));
  }

  #hasAll(fingerprints: Uint8Array): boolean {
    const words = asWords(fingerprints);
    for (let index = 0; index < words.length / FINGERPRINT_WORDS; index++) {
      if (this.cache.find(words, index) === 0) return false;
    }
    return true;
  }

  async #loadContainers(ids: number[]): Promise<void> {
    for (let at = 0; at < ids.length; at += LOADS_AT_ONCE) {
      await Promise.all(ids.slice(at, at + LOADS_AT_ONCE).map((id) => this.#loadContainer(id)));
    }
  }

  /** A container that cannot be read, or not all of it, is passed over: its chunks are then stored again. */
  async #loadContainer(id: number): Promise<void> {
    if (this.#condemned.has(id) || this.losses.doubts(id) || this.cache.touch(id)) return;
    const loading = this.#loading.get(id) ?? this.#readIfWithinReach(id);
    this.#loading.set(id, loading);
    const directory = await loading.catch((err: unknown) => {
      if (!hasCode(err, 'not-found')) this.log.warn({ containerId: id, err }, 'cannot deduplicate against a container');
    });
    if (this.#loading.get(id) !== loading) return;
    this.#loading.delete(id);
    if (directory && !this.losses.doubts(id)) this.cache.load(id, directory.fingerprints);
  }

  async #readIfWithinReach(id: number): Promise<Directory | undefined> {
    const directory = await this.containers.readDirectory(id);
    return (await this.losses.isWithinReach(id)) ? directory : undefined;
  }
}
