import type { Clock } from '../../common/clock.js';
import { CapstanError, hasCode, messageOf, unless } from '../../common/errors.js';
import { lengthOf, overlap, type Range } from '../objects/range-map.js';
import { WHOLE_OBJECT } from '../objects/stored-object.js';
import type { Tuning } from '../tuning.js';
import { AssemblyArea, LEAD_SHARE } from './assembly-area.js';
import type { Planner } from './planner.js';
import { type Damage, type Sources, Window } from './window.js';

const MAX_AREAS = 256;
/** The most of the arena that one area takes. */
const MAX_SHARE = 3 / 8;
/** An area that has not been read for this long gives its windows to those that are. */
const IDLE_MS = 2000;
/** Read-ahead is this many times what has been read in sequence so far. */
const AHEAD_FACTOR = 8;
/** A read this many windows from the end of an area's last one counts as part of its sequence. */
const NEARBY_WINDOWS = 2;

/** How many windows one load of a container serves, for a reader that has the arena to itself. */
export function reachWindowsOf({ restoreMemoryBytes, windowBytes }: Tuning): number {
  const count = Math.max(1, Math.floor((restoreMemoryBytes * MAX_SHARE) / windowBytes));
  return count - Math.floor(count * LEAD_SHARE);
}

/** Reads what the catalog's extents say: through an assembly area for a sequential reader, and directly otherwise. */
export class Restore {
  /** Least recently read first. */
  readonly #areas = new Set<AssemblyArea>();
  /** The direct reads under way. One leaves the set when its range's extents change. */
  readonly #attempts = new Set<{ objectId: number; range: Range }>();
  readonly #directSources: Sources;
  /** The last resort of a read that meets damage. It resolves with whether another try may do better. */
  heal: (() => Promise<boolean>) | undefined;

  constructor(
    private readonly sources: Sources & { planner: Planner },
    private readonly tuning: Tuning,
    private readonly clock: Clock,
  ) {
    const { planner } = sources;
    const direct = { plan: planner.plan.bind(planner), moveMetadata: planner.pickMetadata.bind(planner) };
    this.#directSources = { ...sources, planner: direct };
  }

  /** Fills `target`, or fails. Nothing is read ahead beyond `sizeBytes`. */
  async read(objectId: number, offset: number, target: Uint8Array, sizeBytes: number): Promise<void> {
    const whole = { start: offset, end: offset + target.length };
    const area = this.#follow(objectId, whole, sizeBytes);
    for (const range of this.#inWindows(whole)) {
      if ((await area?.copy(range, target, offset))?.length === 0) continue;
      let damage = await this.#readDirect(objectId, range, target, offset);
      if (damage.length > 0 && (await this.heal?.())) damage = await this.#readDirect(objectId, range, target, offset);
      if (damage[0]) throw explain(damage[0], range);
    }
  }

  /** Fills what it can of `target`, and returns the ranges that it could not. They may reach beyond it. */
  async salvage(objectId: number, offset: number, target: Uint8Array): Promise<Damage[]> {
    const damage: Damage[][] = [];
    for (const range of this.#inWindows({ start: offset, end: offset + target.length })) {
      damage.push(await this.#readDirect(objectId, range, target, offset));
    }
    return damage.flat();
  }

  async readMetadata(objectId: number, offset: number, target: Uint8Array): Promise<boolean> {
    const end = offset + target.length;
    let foundBytes = 0;
    const ignore = (): void => {};
    for await (const { source, sourceOffset, ...extent } of this.sources.extents.overlapping(objectId, {
      start: offset,
      end,
    })) {
      if (typeof source !== 'number') return false;
      const base = extent.start - sourceOffset;
      const range = { start: Math.max(offset, extent.start) - base, end: Math.min(end, extent.end) - base };
      // Collection may have moved the recipe. An ordinary read can tell that from damage.
      const plan = await this.sources.planner.plan(source).catch(unless('not-found'));
      if (!plan) return false;
      const moves: number[] = [];
      const metadata = (at: number, lengthBytes: number, laneOffset: number): void => {
        moves.push(laneOffset, base + at - offset, lengthBytes);
        foundBytes += lengthBytes;
      };
      plan.visit(range, { metadata, zeros: ignore, content: ignore, lost: ignore });
      if (moves.length > 0) await this.sources.planner.pickMetadata(plan, moves, target);
    }
    return foundBytes === target.length;
  }

  /** Must be called when a range's extents have changed, before the next read. */
  invalidate(objectId: number, range: Range): void {
    for (const area of this.#areas) if (area.objectId === objectId) area.invalidate(range);
    for (const attempt of this.#attempts) {
      if (attempt.objectId === objectId && overlap(attempt.range, range)) this.#attempts.delete(attempt);
    }
  }

  forget(objectId: number): void {
    for (const area of this.#areas) if (area.objectId === objectId) this.#retire(area);
  }

  /** Resolves once no read-ahead is under way. */
  async close(): Promise<void> {
    for (const area of this.#areas) this.#retire(area);
    await this.sources.arena.quiet();
  }

  /** The area of the sequence that this read continues, rolled forward; or undefined if it starts a new one. */
  #follow(objectId: number, range: Range, sizeBytes: number): AssemblyArea | undefined {
    const { windowBytes } = this.tuning;
    const nowMs = this.clock.elapsedMs();
    let activeCount = 1;
    let area: AssemblyArea | undefined;
    for (const other of this.#areas) {
      // Until a sequence has shown itself, only a read that is close by in terms of its own size continues it.
      const reachBytes = other.windowCount > 0 ? NEARBY_WINDOWS * windowBytes : NEARBY_WINDOWS * lengthOf(range);
      if (other.objectId === objectId && Math.abs(range.start - other.position) <= reachBytes) area = other;
      else if (other.finished || nowMs - other.lastReadMs > IDLE_MS) this.#retire(other);
      else if (other.windowCount > 0) activeCount++;
    }

    const continued = area !== undefined;
    area ??= new AssemblyArea(objectId, range.start, windowBytes, this.sources);
    area.position = Math.max(area.position, range.end);
    area.finished = area.position >= sizeBytes;
    area.streakBytes += lengthOf(range);
    area.lastReadMs = nowMs;
    this.#areas.delete(area);
    this.#areas.add(area);
    if (this.#areas.size > MAX_AREAS) this.#retire(this.#areas.values().next().value!);
    if (!continued) return undefined;

    const { aheadCapacity } = this.sources.arena;
    const share = Math.min((this.tuning.restoreMemoryBytes * MAX_SHARE) / windowBytes, aheadCapacity / activeCount - 1);
    const count = Math.min(Math.floor(share), Math.ceil((area.streakBytes * AHEAD_FACTOR) / windowBytes));
    area.roll(range.start, Math.max(1, count), sizeBytes);
    return area;
  }

  #inWindows({ start, end }: Range): Range[] {
    const { windowBytes } = this.tuning;
    const ranges: Range[] = [];
    for (let at = start; at < end; at = ranges.at(-1)!.end) {
      ranges.push({ start: at, end: Math.min(end, at - (at % windowBytes) + windowBytes) });
    }
    return ranges;
  }

  /**
   * Collection may move a chunk after it was planned for, and settling may remove a spool log. So damage counts only if
   * no container went meanwhile, and the extents stayed as they were.
   */
  async #readDirect(objectId: number, range: Range, target: Uint8Array, targetStart: number): Promise<Damage[]> {
    const { containers } = this.sources;
    for (;;) {
      const { removalCount } = containers;
      const attempt = { objectId, range };
      this.#attempts.add(attempt);
      try {
        const damage = await this.#readOnce(objectId, range, target, targetStart);
        if (damage.length === 0 || (this.#attempts.has(attempt) && containers.removalCount === removalCount))
          return damage;
      } finally {
        this.#attempts.delete(attempt);
      }
    }
  }

  #readOnce(objectId: number, range: Range, target: Uint8Array, targetStart: number): Promise<Damage[]> {
    return this.sources.arena.withSlot(async (slot) => {
      const window = new Window(objectId, range, slot, this.#directSources);
      await window.planned;
      window.load();
      await window.quiet();
      return window.copy(range, target, targetStart);
    });
  }

  #retire(area: AssemblyArea): void {
    this.#areas.delete(area);
    area.invalidate(WHOLE_OBJECT);
  }
}

function explain({ start, error }: Damage, range: Range): unknown {
  if (!hasCode(error, 'damaged') && !hasCode(error, 'not-found')) return error;
  const message = `the data at byte ${Math.max(start, range.start)} is damaged: ${messageOf(error)}. Run \`capstan scrub\`.`;
  return new CapstanError('damaged', message, { cause: error });
}
