import { MiB } from '../../common/units.js';
import { clipExtent, type Extent, type Extents } from '../objects/extents.js';
import { overlap, type Range } from '../objects/range-map.js';

const AHEAD_BYTES = 512 * MiB;
const MAX_EXTENTS = 64;

/** All the extents that overlap a range. */
interface Batch extends Range {
  extents: Extent[];
}

/** Reads one object's map ahead of a sequential reader, so that many windows share one scan of the catalog. */
export class ExtentCache {
  #batch: Batch | undefined;
  #changeCount = 0;

  constructor(private readonly extents: Pick<Extents, 'overlapping'>) {}

  async *overlapping(objectId: number, range: Range): AsyncIterable<Extent> {
    for (let start = range.start; start < range.end; ) {
      const known = this.#batch;
      const batch = known && known.start <= start && start < known.end ? known : await this.#read(objectId, start);
      const part = { start, end: Math.min(range.end, batch.end) };
      for (const extent of batch.extents) {
        if (overlap(extent, part))
          yield clipExtent(extent, Math.max(extent.start, start), Math.min(extent.end, part.end));
      }
      start = part.end;
    }
  }

  /** Must be called when the map has changed. */
  clear(): void {
    this.#batch = undefined;
    this.#changeCount++;
  }

  async #read(objectId: number, start: number): Promise<Batch> {
    const changeCount = this.#changeCount;
    const batch: Batch = { start, end: start + AHEAD_BYTES, extents: [] };
    for await (const extent of this.extents.overlapping(objectId, batch)) {
      if (batch.extents.push(extent) < MAX_EXTENTS) continue;
      batch.end = extent.end;
      break;
    }
    if (changeCount === this.#changeCount) this.#batch = batch;
    return batch;
  }
}
