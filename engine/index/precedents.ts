import type { SegmentStore } from '../segments/segment-store.js';

/** A segment mostly overlaps two of the last full backup, and perhaps some of the incremental ones since. */
const MAX_PRECEDENTS = 4;

/**
 * The containers that some earlier segments use, likeliest first. A night's changes lie in runs too short to have
 * hooks of their own, so in an old store only a recipe leads to them (Lillibridge et al., "Sparse Indexing").
 */
export async function containersOfPrecedents(segments: SegmentStore, votes: [segmentId: number, hookCount: number][]) {
  const scores = new Map<number, number>();
  const read = async ([segmentId, hookCount]: [number, number]) => {
    // It may have been collected, or be unreadable. Either costs only space.
    const recipe = await segments
      .locate(segmentId)
      .then((location) => segments.read(location))
      .catch(() => undefined);
    return { runs: recipe?.runs ?? [], hookCount };
  };
  for (const { runs, hookCount } of await Promise.all(votes.slice(0, MAX_PRECEDENTS).map(read))) {
    for (const { containerId, chunkCount, lengthBytes } of runs) {
      if (chunkCount > 0) scores.set(containerId, (scores.get(containerId) ?? 0) + lengthBytes * hookCount);
    }
  }
  return [...scores].sort(([, a], [, b]) => b - a).map(([id]) => id);
}
