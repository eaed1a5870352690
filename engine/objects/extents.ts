import type { Catalog, Table, Transaction } from '../catalog/catalog.js';
import { lengthOf, type Range, RangeMap, RangeSet } from './range-map.js';

export const EXTENTS_TABLE = 'engine.extents';

/** Where a raw record is: the spool log's number, and the record's position in it. */
export type SpoolAddress = [log: number, position: number];

/** A range of an object, and where its bytes are. What no extent covers is a hole. */
export interface Extent extends Range {
  /** A segment's id, or a record in the spool. */
  source: number | SpoolAddress;
  sourceOffset: number;
}

export type SpooledExtent = Extent & { source: SpoolAddress };
export const isSpooled = (extent: Extent): extent is SpooledExtent => typeof extent.source !== 'number';

export type ExtentValue = [lengthBytes: number, source: Extent['source'], sourceOffset: number];

export function clipExtent(extent: Extent, start: number, end: number): Extent {
  return { start, end, source: extent.source, sourceOffset: extent.sourceOffset + start - extent.start };
}

/** Every object's map. It is read from the catalog as needed, so memory does not follow an object's length. */
export class Extents {
  /** Keyed by where an extent ends, so that a forward scan starts with the extent around an offset. */
  readonly table: Table<[objectId: number, end: number], ExtentValue>;

  constructor(catalog: Catalog) {
    this.table = catalog.table(EXTENTS_TABLE);
  }

  /** The extents that overlap the range, whole. */
  async *overlapping(objectId: number, range: Range): AsyncIterable<Extent> {
    const scan = this.table.scan({ prefix: [objectId], after: [objectId, range.start] });
    for await (const [[, end], [lengthBytes, source, sourceOffset]] of scan) {
      if (end - lengthBytes >= range.end) return;
      yield { start: end - lengthBytes, end, source, sourceOffset };
    }
  }

  put(tx: Transaction, objectId: number, extent: Extent): void {
    this.table.put(tx, [objectId, extent.end], [lengthOf(extent), extent.source, extent.sourceOffset]);
  }

  /**
   * Stages the changes, in order: an extent covers its range, and a bare range becomes a hole. Nothing lies beyond
   * `sizeBytes` yet, so appending reads nothing. Returns the entries that went and came.
   */
  async edit(tx: Transaction, objectId: number, sizeBytes: number, changes: (Extent | Range)[]) {
    const touched = new RangeSet();
    for (const change of changes) touched.add(change);
    const before: Extent[] = [];
    for (const range of touched.within({ start: 0, end: sizeBytes })) {
      for await (const extent of this.overlapping(objectId, range)) {
        if (extent.end > (before.at(-1)?.end ?? 0)) before.push(extent);
      }
    }

    const map = new RangeMap(clipExtent, [...before]);
    for (const change of changes) {
      if ('source' in change) map.put(change);
      else map.take(change);
    }
    for (const { end } of before) this.table.delete(tx, [objectId, end]);
    for (const extent of map.items) this.put(tx, objectId, extent);
    return { removed: before, added: map.items };
  }
}
