import { LRUCache } from 'lru-cache';
import { MiB } from '../../common/units.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { RecipeLocation, SegmentStore } from '../segments/segment-store.js';
import type { Workers } from '../workers/workers.js';
import { SegmentPlan } from './segment-plan.js';

const CACHE_BYTES = 16 * MiB;
const CACHE_PLANS = 256;

/** Makes and caches segments' plans. The cache goes by where a recipe is, so a rewritten recipe gets a new plan. */
export class Planner {
  readonly #plans = new LRUCache<string, SegmentPlan, RecipeLocation>({
    max: CACHE_PLANS,
    maxSize: CACHE_BYTES,
    sizeCalculation: (plan) => Math.min(plan.memoryBytes, CACHE_BYTES / 2),
    fetchMethod: (_key, _stale, { context }) => this.#make(context),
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

  /** Plans hold directories, which must not outlast the news that they are lost. */
  clear(): void {
    this.#plans.clear();
  }

  async #make(location: RecipeLocation): Promise<SegmentPlan> {
    const recipe = await this.segments.read(location);
    const layout = await this.workers.run('decodeLayout', recipe.layout, recipe.lengthBytes);
    return SegmentPlan.make(recipe, layout, this.containers);
  }
}
