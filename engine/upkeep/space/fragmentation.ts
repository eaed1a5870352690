import { sumOf } from '../../../common/sum.js';
import { overlap, type Range } from '../../objects/range-map.js';
import type { Parts } from '../../parts.js';
import { reachWindowsOf } from '../../restore/restore.js';
import type { Recipe } from '../../segments/recipe.js';

type Sources = Pick<Parts, 'tables' | 'segments' | 'containers' | 'tuning'>;

/**
 * How many containers a lone reader loads for this range, worked out from the recipes. As in an assembly area, one
 * load serves all that is wanted of that container in the next windows.
 */
export async function countContainerReads(parts: Sources, objectId: number, range: Range, signal?: AbortSignal) {
  const { tables, tuning } = parts;
  const reachWindows = reachWindowsOf(tuning);
  /** The first window that each load does not serve, in the order of the loads. */
  const loads = new Map<number, number>();
  let reads = 0;
  const want = (containerId: number, window: number): void => {
    for (const [id, endWindow] of loads) {
      if (endWindow > window) break;
      loads.delete(id);
    }
    if (loads.has(containerId)) return;
    loads.set(containerId, window + reachWindows);
    reads++;
  };

  for await (const { source, sourceOffset, start, end } of tables.extents.overlapping(objectId, range)) {
    signal?.throwIfAborted();
    if (typeof source !== 'number') continue;
    const { runs, lengthBytes } = await readRecipe(parts, source);
    const shown = { start: Math.max(start, range.start), end: Math.min(end, range.end) };
    // Metadata is taken to be spread evenly among the payload.
    const stretch = lengthBytes / sumOf(runs, (run) => run.lengthBytes);
    let offset = start - sourceOffset;
    for (const run of runs) {
      const place = { start: offset, end: offset + run.lengthBytes * stretch };
      offset = place.end;
      if (run.chunkCount === 0 || !overlap(place, shown)) continue;
      want(run.containerId, Math.floor(Math.max(place.start, shown.start) / tuning.windowBytes));
    }
  }
  return reads;
}

/** Collection may move a recipe between finding and reading it. */
async function readRecipe({ segments, containers }: Sources, segmentId: number): Promise<Recipe> {
  for (;;) {
    const { removalCount } = containers;
    try {
      return await segments.read(await segments.locate(segmentId));
    } catch (error) {
      if (containers.removalCount === removalCount) throw error;
    }
  }
}
