import { overlap, type Range } from '../objects/range-map.js';
import { ExtentCache } from './extent-cache.js';
import type { SegmentPlan } from './segment-plan.js';
import { type Damage, type Sources, Window } from './window.js';

/** Clients with many calls in flight read a little out of order. */
const WINDOWS_BEHIND = 1;
/** Loads start for this share of the area. The rest is what makes each load serve more. */
export const LEAD_SHARE = 1 / 3;

interface Entry {
  window: Window;
  /** Resolves once the window's loads have all been started. */
  started?: Promise<void>;
  /** Whether it is complete, so that a read need not wait. */
  loaded?: boolean;
  /** Reads that are using the window. */
  readers: Set<Promise<unknown>>;
}

/**
 * A rolling forward assembly area (Lillibridge et al., "Improving Restore Speed"): the next windows of one sequential
 * reader. A container that is loaded for the nearest of them fills its part of all the others too.
 */
export class AssemblyArea {
  /** Where the furthest read ended. */
  position: number;
  /** How much has been read in sequence. The area grows with it. */
  streakBytes = 0;
  lastReadMs = 0;
  /** Whether it has been read to the object's end. */
  finished = false;
  readonly #entries = new Map<number, Entry>();
  readonly #extents: ExtentCache;
  readonly #windowSources: Sources;
  /** The last roll, which most reads would only repeat. */
  #rolled = { first: 0, count: 0 };
  #starting: Promise<void> = Promise.resolve();

  constructor(
    readonly objectId: number,
    offset: number,
    private readonly windowBytes: number,
    private readonly sources: Sources,
  ) {
    this.position = offset;
    this.#extents = new ExtentCache(sources.extents);
    this.#windowSources = { ...sources, extents: this.#extents, planner: rememberingLast(sources.planner) };
  }

  get windowCount(): number {
    return this.#entries.size;
  }

  /** Rolls forward so that `count` windows, or as many as the arena can spare, lie ahead of `offset`. */
  roll(offset: number, count: number, sizeBytes: number): void {
    const first = Math.floor(offset / this.windowBytes);
    if (first === this.#rolled.first && count <= this.#rolled.count && this.#entries.has(first)) return;
    this.#rolled = { first, count };
    this.#drop({ start: 0, end: (first - WINDOWS_BEHIND) * this.windowBytes });
    const end = Math.min(first + count, Math.ceil(sizeBytes / this.windowBytes));
    for (let index = first; index < end && (this.#entries.has(index) || this.#open(index, sizeBytes)); ) index++;
    for (let index = first; index <= first + count * LEAD_SHARE; index++) this.#start(index);
  }

  /** Copies a range that lies within one window, and returns its damage; or undefined if the window is not here. */
  copy(range: Range, target: Uint8Array, targetStart: number): Promise<Damage[]> | Damage[] | undefined {
    const index = Math.floor(range.start / this.windowBytes);
    const entry = this.#entries.get(index);
    if (!entry || entry.window.end < range.end) return undefined;
    if (entry.loaded) return entry.window.copy(range, target, targetStart);
    this.#start(index);
    const reading = entry.started!.then(async () => {
      await entry.window.quiet();
      entry.loaded = true;
      entry.readers.delete(reading);
      return entry.window.copy(range, target, targetStart);
    });
    entry.readers.add(reading);
    return reading;
  }

  /** Forgets all that it knows of a range. */
  invalidate(range: Range): void {
    this.#extents.clear();
    this.#drop(range);
  }

  #drop(range: Range): void {
    for (const [index, { window, started, readers }] of this.#entries) {
      if (!overlap(window, range)) continue;
      this.#entries.delete(index);
      const unused = Promise.allSettled([started, ...readers]).then(() => window.quiet());
      this.sources.arena.giveAhead(window.slot, unused);
    }
  }

  #open(index: number, sizeBytes: number): boolean {
    const slot = this.sources.arena.takeAhead();
    if (slot === undefined) return false;
    const range = { start: index * this.windowBytes, end: Math.min((index + 1) * this.windowBytes, sizeBytes) };
    const window = new Window(this.objectId, range, slot, this.#windowSources);
    this.#entries.set(index, { window, readers: new Set() });
    return true;
  }

  /** Windows start in order, each once all those open now are planned, so that no load misses any of them. */
  #start(index: number): void {
    const entry = this.#entries.get(index);
    if (!entry || entry.started) return;
    const others = [...this.#entries.values()].filter((other) => other !== entry);
    const planning = [entry, ...others].map(({ window }) => window.planned);
    this.#starting = Promise.all([this.#starting, ...planning]).then(() => {
      const present = new Set(this.#entries.values());
      entry.window.load(others.filter((other) => present.has(other)).map(({ window }) => window));
    });
    entry.started = this.#starting;
  }
}

/** A segment spans several windows, which can share one look at the catalog. A stale plan leads only to a direct read. */
function rememberingLast(planner: Sources['planner']): Sources['planner'] {
  let last: { segmentId: number; plan: Promise<SegmentPlan> } | undefined;
  return {
    plan(segmentId) {
      if (last?.segmentId !== segmentId) last = { segmentId, plan: planner.plan(segmentId) };
      return last.plan;
    },
    moveMetadata: (...request) => planner.moveMetadata(...request),
  };
}
