import type { ContainerRecord } from '../containers/container-store.js';
import { lengthOf } from '../objects/range-map.js';
import type { Recipe } from '../segments/recipe.js';
import type { Pass } from './pass.js';
import { findUses, type UsedSegment } from './segment-uses.js';
import { Sorter } from './sorter.js';
import { allOf, inBatches, joinById } from './streams.js';

const RECIPES_AT_ONCE = 16;
const MAX_LISTED_UNREADABLE = 1000;
/** The newest backups, up to this share of all backups' bytes, count as recent. */
const RECENT_SHARE = 0.2;

/** A run of a live recipe. */
export interface Reference {
  segmentId: number;
  /** The run's place in its recipe. */
  runIndex: number;
  firstSlot: number;
  chunkCount: number;
  owner: number;
  weight: number;
}

export interface MarkedContainer {
  id: number;
  /** Undefined if recipes name a container that the catalog lacks. */
  record: ContainerRecord | undefined;
  references: Reference[];
}

export interface LiveSegment extends UsedSegment {
  recipe: Recipe;
  /** A transaction has been about to refer to it, so `uses` may be incomplete, or empty. */
  held: boolean;
}

export interface MarkOptions {
  /**
   * Whom a segment's references count for, and how heavily. By default the owner is the first of the objects that use
   * it, or 0 if there is none yet, and the weight is how many objects those are.
   */
  ownersOf?(segment: LiveSegment): Owners | Promise<Owners>;
  /** Sees each live segment before it is marked, several at a time, and may replace its recipe. */
  onLive?(segment: LiveSegment): void | Promise<void>;
  /** Hears of segments that nothing uses, or ever can again. */
  onDead?(segmentId: number): Promise<void>;
}

export type Owners = [owner: number, weight: number][];

export interface Marks {
  /** Every container of data, dead or alive, by rising id. It can be called again. */
  containers(): AsyncGenerator<MarkedContainer>;
  /** Whether a container may have references that the marks lack, because a backup has used it since they began. */
  isHeld(containerId: number): boolean;
  /** The first thousand live segments whose recipes could not be read. Their references are missing from the marks. */
  unreadable: (UsedSegment & { error: unknown })[];
  /** Segment ids rise with time. From this one on, they belong to recent backups. */
  firstRecentSegmentId: number;
}

type Row = [
  containerId: number,
  segmentId: number,
  runIndex: number,
  firstSlot: number,
  chunkCount: number,
  owner: number,
  weight: number,
];

/**
 * Reads every live recipe once, while backups and restores go on, and sorts their runs by container. The marks are
 * valid until `task` ends.
 */
export function withMarks<T>(pass: Pass, options: MarkOptions, task: (marks: Marks) => Promise<T>): Promise<T> {
  // Both watches start before the extents are read: a reference is then either in those, or seen by a watch.
  return pass.containers.holds.watch(async (heldContainers) => {
    const rows = new Sorter<Row>(pass.pad);
    const found = await pass.segments.holds.watch((heldSegments) => markSegments(pass, options, heldSegments, rows));
    return task({ ...found, containers: () => byContainer(pass, rows), isHeld: (id) => heldContainers.has(id) });
  });
}

/** For each slot, the weight of the live references to it. A chunk with none is dead. */
export function weightsOf({ record, references }: MarkedContainer): Float64Array {
  const weights = new Float64Array(record?.chunkCount ?? 0);
  for (const { firstSlot, chunkCount, weight } of references) {
    for (let slot = firstSlot; slot < firstSlot + chunkCount; slot++) weights[slot]! += weight;
  }
  return weights;
}

async function markSegments(pass: Pass, options: MarkOptions, held: ReadonlySet<number>, rows: Sorter<Row>) {
  const { usedBytes, segments } = await findUses(pass);
  const found: Pick<Marks, 'unreadable' | 'firstRecentSegmentId'> = { unreadable: [], firstRecentSegmentId: 0 };
  const rowsOf = async (used: UsedSegment): Promise<Row[]> => {
    if (used.uses.length === 0 && !held.has(used.id)) return options.onDead?.(used.id).then(() => []) ?? [];
    let recipe: Recipe;
    try {
      recipe = await pass.segments.read(used.location ?? (await pass.segments.locate(used.id)));
    } catch (error) {
      if (found.unreadable.length < MAX_LISTED_UNREADABLE) found.unreadable.push({ ...used, error });
      return [];
    }
    return markSegment({ ...used, recipe, held: held.has(used.id) }, options);
  };

  let done = 0;
  for await (const batch of inBatches(segments, RECIPES_AT_ONCE)) {
    for (const segmentRows of await allOf(batch.map(rowsOf))) await rows.add(segmentRows);
    for (const { id, uses } of batch) {
      if (done <= usedBytes * (1 - RECENT_SHARE)) found.firstRecentSegmentId = id;
      for (const use of uses) done += lengthOf(use);
    }
    pass.pace.report({ phase: 'marking', done, total: usedBytes, unit: 'bytes' });
    await pass.pace.step();
  }
  return found;
}

async function markSegment(segment: LiveSegment, { onLive, ownersOf = firstObject }: MarkOptions): Promise<Row[]> {
  await onLive?.(segment);
  const rows: Row[] = [];
  for (const [owner, weight] of await ownersOf(segment)) {
    for (const [runIndex, { containerId, firstSlot, chunkCount }] of segment.recipe.runs.entries()) {
      if (chunkCount > 0) rows.push([containerId, segment.id, runIndex, firstSlot, chunkCount, owner, weight]);
    }
  }
  return rows;
}

function firstObject({ uses }: LiveSegment): Owners {
  const objectIds = [...new Set(uses.map(({ objectId }) => objectId))].sort((a, b) => a - b);
  return [[objectIds[0] ?? 0, Math.max(1, objectIds.length)]];
}

async function* byContainer({ containers, pace }: Pass, rows: Sorter<Row>): AsyncGenerator<MarkedContainer> {
  for await (const [id, entry, group = []] of joinById(containers.records.scan(), rows.groups())) {
    if (entry && entry[1].kind !== 'data') continue;
    const references = group.map(([, segmentId, runIndex, firstSlot, chunkCount, owner, weight]) => {
      return { segmentId, runIndex, firstSlot, chunkCount, owner, weight };
    });
    yield { id, record: entry?.[1], references };
    await pace.step();
  }
}
