import type { ChunkReader } from '../containers/chunk-reader.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { Directory } from '../containers/directory.js';
import type { Moves } from '../containers/needs.js';
import { loops } from '../native/index.js';
import { clipExtent, type Extent, type Extents, isSpooled } from '../objects/extents.js';
import { lengthOf, overlap, type Range } from '../objects/range-map.js';
import type { Spool } from '../objects/spool.js';
import type { Arena } from './arena.js';
import type { Planner } from './planner.js';
import { SegmentPlan } from './segment-plan.js';

const EXTENTS_AT_ONCE = 16;

export interface Sources {
  arena: Arena;
  extents: Pick<Extents, 'overlapping'>;
  planner: Pick<Planner, 'plan' | 'moveMetadata'>;
  containers: ContainerStore;
  chunks: ChunkReader;
  spool: Spool;
}

export interface Damage extends Range {
  error: unknown;
}

/** A range of an object, put together in one slot of the arena. Each byte ends up either right or listed as damage. */
export class Window implements Range {
  readonly start: number;
  readonly end: number;
  /** Resolves once zeros and spooled bytes are in place, and the rest is known. It never rejects. */
  readonly planned: Promise<void>;
  /** What no load has been started for: chunks by their container's id, and metadata by its plan. */
  readonly #wants = new Map<number | SegmentPlan, { origin: Directory | SegmentPlan; moves: Moves }>();
  readonly #loads: Promise<void>[] = [];
  readonly #damage: Damage[] = [];

  constructor(
    objectId: number,
    range: Range,
    readonly slot: number,
    private readonly sources: Sources,
  ) {
    this.start = range.start;
    this.end = range.end;
    this.planned = this.#plan(objectId);
  }

  /** Starts loading all that it needs. Each load also serves the planned windows in `others`. */
  load(others: Window[] = []): void {
    for (const [key, { origin }] of this.#wants) {
      const served = [this, ...others].filter((window) => window.#wants.has(key));
      // Many times as fast as `flatMap`.
      const moves = ([] as Moves).concat(...served.map((window) => window.#wants.get(key)!.moves));
      const load =
        origin instanceof SegmentPlan
          ? this.#loadMetadata(origin, moves, served)
          : this.#loadChunks(origin, moves, served);
      for (const window of served) {
        window.#wants.delete(key);
        window.#loads.push(load);
      }
    }
  }

  /** Resolves once nothing that has been started is still writing to the slot. */
  async quiet(): Promise<void> {
    await this.planned;
    await Promise.all(this.#loads);
  }

  /** Once it is loaded and quiet: copies a range to `target`, which starts at `targetStart`, and returns its damage. */
  copy(range: Range, target: Uint8Array, targetStart: number): Damage[] {
    loops.copy(this.#bytesOf(range), target, range.start - targetStart);
    return this.#damage.filter((damage) => overlap(damage, range));
  }

  #bytesOf({ start, end }: Range): Buffer {
    return this.sources.arena.bytes.subarray(this.slot + start - this.start, this.slot + end - this.start);
  }

  async #loadChunks(directory: Directory, moves: Moves, served: Window[]): Promise<void> {
    for (const { want, error } of await this.sources.chunks.move(directory, moves, this.sources.arena.bytes)) {
      const { targetOffset, lengthBytes } = want;
      const owner = served.find(
        (window) => targetOffset >= window.slot && targetOffset < window.slot + lengthOf(window),
      )!;
      owner.#noteDamage(targetOffset, lengthBytes, error);
    }
  }

  /** It fails only if a worker does, since the recipe has been checked. */
  async #loadMetadata(plan: SegmentPlan, moves: Moves, served: Window[]): Promise<void> {
    await this.sources.planner.moveMetadata(plan, moves, this.sources.arena.bytes).catch((error: unknown) => {
      for (const window of served) window.#noteDamage(window.slot, lengthOf(window), error);
    });
  }

  #movesFrom(key: number | SegmentPlan, origin: Directory | SegmentPlan): Moves {
    let wanted = this.#wants.get(key);
    if (!wanted) {
      wanted = { origin, moves: [] };
      this.#wants.set(key, wanted);
    }
    return wanted.moves;
  }

  #noteDamage(arenaOffset: number, lengthBytes: number, error: unknown): void {
    const start = this.start + arenaOffset - this.slot;
    this.#damage.push({ start, end: start + lengthBytes, error });
  }

  async #plan(objectId: number): Promise<void> {
    const planning: Promise<void>[] = [];
    let position = this.start;
    try {
      for await (const whole of this.sources.extents.overlapping(objectId, this)) {
        const extent = clipExtent(whole, Math.max(whole.start, this.start), Math.min(whole.end, this.end));
        this.#bytesOf({ start: position, end: extent.start }).fill(0);
        position = extent.end;
        planning.push(this.#planExtent(extent).catch((error: unknown) => void this.#damage.push({ ...extent, error })));
        if (planning.length === EXTENTS_AT_ONCE) await Promise.all(planning.splice(0));
      }
      this.#bytesOf({ start: position, end: this.end }).fill(0);
    } catch (error) {
      this.#damage.push({ start: position, end: this.end, error });
    }
    await Promise.all(planning);
  }

  async #planExtent(extent: Extent): Promise<void> {
    const source = { start: extent.sourceOffset, end: extent.sourceOffset + lengthOf(extent) };
    if (isSpooled(extent)) {
      const record = await this.sources.spool.read(extent.source);
      loops.copy(record.subarray(source.start, source.end), this.#bytesOf(extent), 0);
    } else {
      const plan = await this.sources.planner.plan(extent.source as number);
      this.#follow(plan, source, this.slot + extent.start - this.start - source.start);
    }
  }

  /** `base` is where the segment's first byte would be in the arena. */
  #follow(plan: SegmentPlan, range: Range, base: number): void {
    const { bytes } = this.sources.arena;
    plan.visit(range, {
      metadata: (offset, lengthBytes, laneOffset) =>
        this.#movesFrom(plan, plan).push(laneOffset, base + offset, lengthBytes),
      zeros: (offset, lengthBytes) => bytes.fill(0, base + offset, base + offset + lengthBytes),
      lost: (offset, lengthBytes, error) => this.#noteDamage(base + offset, lengthBytes, error),
      content: (offset, lengthBytes, directory, contentOffset) =>
        this.#movesFrom(directory.id, directory).push(contentOffset, base + offset, lengthBytes),
    });
  }
}
