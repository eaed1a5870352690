import type { ChunkReader, Want } from '../containers/chunk-reader.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { Directory } from '../containers/directory.js';
import { loops } from '../native/index.js';
import { clipExtent, type Extent, type Extents, isSpooled } from '../objects/extents.js';
import { lengthOf, overlap, type Range } from '../objects/range-map.js';
import type { Spool } from '../objects/spool.js';
import type { Arena } from './arena.js';
import type { Planner } from './planner.js';
import type { SegmentPlan } from './segment-plan.js';

const EXTENTS_AT_ONCE = 16;

export interface Sources {
  arena: Arena;
  extents: Pick<Extents, 'overlapping'>;
  planner: Planner;
  containers: ContainerStore;
  chunks: ChunkReader;
  spool: Spool;
}

export interface Damage extends Range {
  error: unknown;
}

interface WindowWant extends Want {
  window: Window;
}

/** A range of an object, put together in one slot of the arena. Each byte ends up either right or listed as damage. */
export class Window implements Range {
  readonly start: number;
  readonly end: number;
  /** Resolves once everything but the chunks is in place, and those are known. It never rejects. */
  readonly planned: Promise<void>;
  /** The chunks that no load has been started for, by container. */
  readonly #wants = new Map<number, { directory: Directory; wants: WindowWant[] }>();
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

  /** Starts loading every container that it needs. Each load also serves the planned windows in `others`. */
  load(others: Window[] = []): void {
    const { chunks, arena } = this.sources;
    for (const [containerId, { directory }] of this.#wants) {
      const served = [this, ...others].filter((window) => window.#wants.has(containerId));
      // Many times as fast as `flatMap`.
      const wants = ([] as WindowWant[]).concat(...served.map((window) => window.#wants.get(containerId)!.wants));
      const load = chunks.read(directory, wants, arena.bytes).then((misses) => {
        for (const { want, error } of misses) want.window.#noteDamage(want.targetOffset, want.lengthBytes, error);
      });
      for (const window of served) {
        window.#wants.delete(containerId);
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
    const moves: number[] = [];
    plan.visit(range, {
      metadata: (offset, lengthBytes, laneOffset) => moves.push(laneOffset, base + offset, lengthBytes),
      zeros: (offset, lengthBytes) => bytes.fill(0, base + offset, base + offset + lengthBytes),
      lost: (offset, lengthBytes, error) => this.#noteDamage(base + offset, lengthBytes, error),
      chunk: (offset, lengthBytes, directory, slot, chunkOffset) => {
        const want = { slot, chunkOffset, lengthBytes, targetOffset: base + offset, window: this };
        const known = this.#wants.get(directory.id);
        if (known) known.wants.push(want);
        else this.#wants.set(directory.id, { directory, wants: [want] });
      },
    });
    loops.scatter(plan.metadata, bytes, new Uint32Array(moves));
  }
}
