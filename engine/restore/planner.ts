import { LRUCache } from 'lru-cache';
import { MiB } from '../../common/units.js';
import type { ContainerStore } from '../containers/container-store.js';
import { loops } from '../native/index.js';
import type { RecipeLocation, SegmentStore } from '../segments/segment-store.js';
import type { Workers } from '../workers/workers.js';
import { SegmentPlan } from './segment-plan.js';

const CACHE_BYTES = 16 * MiB;
const CACHE_PLANS = 256;
const METADATA_CACHE_BYTES = 32 * MiB;

/** Makes and caches segments' plans. The cache goes by where a recipe is, so a rewritten recipe gets a new plan. */
export class Planner {
  readonly #plans = new LRUCache<string, SegmentPlan, RecipeLocation>({
    max: CACHE_PLANS,
    maxSize: CACHE_BYTES,
    sizeCalculation: (plan) => Math.min(plan.memoryBytes, CACHE_BYTES / 2),
    fetchMethod: (_key, _stale, { context }) => this.#make(context),
    ignoreFetchAbort: true,
  });
  readonly #metadata = new LRUCache<SegmentPlan, Uint8Array>({
    max: 16,
    maxSize: METADATA_CACHE_BYTES,
    sizeCalculation: ({ length }) => Math.min(length, METADATA_CACHE_BYTES),
    fetchMethod: ({ encodedLayout }) => this.workers.run('decompressLayout', encodedLayout),
    ignoreFetchAbort: true,
  });

  constructor(
    private readonly segments: SegmentStore,
    private readonly containers: ContainerStore,
    private readonly workers: Workers,
  ) {}

  async plan(segmentId: number): Promise<SegmentPlan> {
    const location = await this.segments.locate(segmentId);
    const key = location.join();
    const plan = await this.#plans.forceFetch(key, { context: location });
    if (!plan.complete) this.#plans.delete(key);
    return plan;
  }

  /** Makes moves out of a plan's decompressed layout into `target`, which is shared memory. */
  moveMetadata({ encodedLayout }: SegmentPlan, moves: number[], target: Uint8Array): Promise<void> {
    return this.workers.run('extractMetadata', encodedLayout, new Uint32Array(moves), target);
  }

  /** Like `moveMetadata`, to any memory, for a reader that picks out one header after another. */
  async pickMetadata(plan: SegmentPlan, moves: number[], target: Uint8Array): Promise<void> {
    loops.scatter(await this.#metadata.forceFetch(plan), target, new Uint32Array(moves));
  }

  /** Plans hold directories, which the next plans must not take from here once they are known to be lost. */
  clear(): void {
    this.#plans.clear();
    this.#metadata.clear();
  }

  async #make(location: RecipeLocation): Promise<SegmentPlan> {
    const recipe = await this.segments.read(location);
    const layout = await this.workers.run('decodeLayout', recipe.layout, recipe.lengthBytes);
    return SegmentPlan.make(recipe, layout, this.containers);
  }
}
