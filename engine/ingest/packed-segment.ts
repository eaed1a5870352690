import { sum, sumOf } from '../../common/sum.js';
import type { Transaction } from '../catalog/catalog.js';
import type { Ingest } from './ingest.js';
import type { OpenContainer } from './open-container.js';

/** A segment between deduplication and the catalog: its recipe, and its claims on the containers that it names. */
export class PackedSegment {
  recipe: Uint8Array = new Uint8Array(0);
  representative: { key: Uint8Array; containerId: number } | undefined;
  readonly #held = new Set<number>();
  /** Those of its containers that were not yet durable, and the new bytes it put in each. */
  readonly #awaited = new Map<OpenContainer, number>();

  constructor(
    private readonly ingest: Ingest,
    private readonly hooks: Uint8Array,
  ) {}

  get newBytes(): number {
    return sum(this.#awaited.values());
  }

  get compressedBytes(): number {
    return Math.round(sumOf(this.#awaited, ([{ ratio }, bytes]) => bytes * ratio));
  }

  /** Must be called in the same turn as the lookup that found the container, while that is sure to exist. */
  referTo(containerId: number): void {
    if (this.#held.has(containerId)) return;
    this.#held.add(containerId);
    this.ingest.containers.holds.acquire(containerId);
    const unwritten = this.ingest.unwritten.get(containerId);
    if (unwritten) this.#awaited.set(unwritten, 0);
  }

  noteNew(container: OpenContainer, lengthBytes: number): void {
    this.referTo(container.id);
    this.#awaited.set(container, this.#awaited.get(container)! + lengthBytes);
  }

  /** Makes its containers durable. */
  async seal(): Promise<void> {
    await Promise.all([...this.#awaited.keys()].map((container) => container.seal()));
  }

  /** After `seal`: makes the recipe durable, stages the segment, and returns its id. */
  async stage(tx: Transaction): Promise<number> {
    const { representative, ingest } = this;
    if (representative) ingest.index.representatives.put(tx, [representative.key], representative.containerId);
    const id = await ingest.segments.add(tx, this.recipe);
    ingest.index.sparse.noteSegment(this.hooks, id);
    return id;
  }

  /** Once it is in the catalog, or never will be. */
  release(): void {
    for (const containerId of this.#held) this.ingest.containers.holds.release(containerId);
    this.#held.clear();
  }
}
