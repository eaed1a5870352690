import type { Range } from '../objects/range-map.js';
import type { RecipeLocation } from '../segments/segment-store.js';
import type { Pass } from './pass.js';
import { Sorter } from './sorter.js';
import { inBatches, joinById } from './streams.js';

/** A range of a segment, and where it appears. */
export interface Use extends Range {
  objectId: number;
  objectOffset: number;
}

export interface UsedSegment {
  id: number;
  /** Missing only if the catalog is damaged. */
  location: RecipeLocation | undefined;
  uses: Use[];
}

type Row = [segmentId: number, objectId: number, objectOffset: number, start: number, end: number];

/** Turns the objects' maps inside out, as they all were at one moment. */
export async function findUses({ tables, segments, pad, pace }: Pass) {
  const rows = new Sorter<Row>(pad);
  let usedBytes = 0;
  for await (const extents of inBatches(tables.extents.table.scan(), 256)) {
    for (const [[objectId, end], [lengthBytes, source, start]] of extents) {
      if (typeof source !== 'number') continue;
      await rows.add([[source, objectId, end - lengthBytes, start, start + lengthBytes]]);
      usedBytes += lengthBytes;
    }
    await pace.step();
  }

  /** Every segment, oldest first. One with no use is dead, unless it has been held since before that moment. */
  async function* all(): AsyncGenerator<UsedSegment> {
    for await (const [id, entry, group = []] of joinById(segments.locations.scan(), rows.groups())) {
      const uses = group.map(([, objectId, objectOffset, start, end]) => ({ objectId, objectOffset, start, end }));
      yield { id, location: entry?.[1], uses };
    }
  }
  return { usedBytes, segments: all() };
}
