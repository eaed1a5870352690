import { CapstanError } from '../../common/errors.js';
import type { Catalog, Table, Transaction } from '../catalog/catalog.js';
import type { SegmentStore } from '../segments/segment-store.js';
import { type Extent, Extents, isSpooled } from './extents.js';
import { MAX_OBJECT_BYTES, type ObjectInfo } from './objects.js';
import { lengthOf, type Range } from './range-map.js';
import type { Spool } from './spool.js';

export const WHOLE_OBJECT: Range = { start: 0, end: MAX_OBJECT_BYTES };
/** RocksDB reads slow down with every range deletion it holds, so those are kept for the largest objects. */
const MAX_SINGLE_DELETES = 1024;

export const LOGICAL_BYTES = 'bytes/logical';
export const logicalBytesOf = (owner: string): string => `${LOGICAL_BYTES}/${owner}`;

/** What an object has in the spool. */
export interface Spooled {
  /** No spooled extent starts before this. */
  start: number;
  extentCount: number;
  bytesByLog: [log: number, bytes: number][];
}

/** The catalog's tables of objects. */
export class ObjectTables {
  readonly headers: Table<[objectId: number], ObjectInfo>;
  /** Lists only the objects that have something in the spool, so that start-up finds them at once. */
  readonly spooled: Table<[objectId: number], Spooled>;
  readonly extents: Extents;

  constructor(catalog: Catalog) {
    this.headers = catalog.table('engine.objects');
    this.spooled = catalog.table('engine.spooled');
    this.extents = new Extents(catalog);
  }

  /** Stages a header, or its removal, and keeps the totals in step. */
  putHeader(tx: Transaction, id: number, before: ObjectInfo | undefined, after: ObjectInfo | undefined): void {
    if (after) this.headers.put(tx, [id], after);
    else this.headers.delete(tx, [id]);
    const growth = (after?.sizeBytes ?? 0) - (before?.sizeBytes ?? 0);
    tx.add(LOGICAL_BYTES, growth);
    tx.add(logicalBytesOf((after ?? before)!.owner), growth);
  }
}

/** An object as it would be after a power cut. Its fields change only when a transaction commits. */
export class StoredObject {
  private constructor(
    readonly id: number,
    public header: ObjectInfo,
    public spooled: Spooled | undefined,
    private readonly tables: ObjectTables,
    private readonly spool: Spool,
  ) {}

  static async load(id: number, tables: ObjectTables, spool: Spool): Promise<StoredObject> {
    const [header, spooled] = await Promise.all([tables.headers.get([id]), tables.spooled.get([id])]);
    if (!header) throw new CapstanError('not-found', `object ${id} does not exist`);
    return new StoredObject(id, header, spooled, tables, spool);
  }

  get spooledBytes(): number {
    return this.spooled?.bytesByLog.reduce((total, [, bytes]) => total + bytes, 0) ?? 0;
  }

  /** Stages changes to the map, and the header that goes with them. One edit must end before the next begins. */
  async edit(tx: Transaction, changes: (Extent | Range)[], header: ObjectInfo): Promise<void> {
    const { removed, added } = await this.tables.extents.edit(tx, this.id, this.header.sizeBytes, changes);
    this.tables.putHeader(tx, this.id, this.header, header);
    this.#stageSpooled(tx, tally(this.spooled, removed, added));
    tx.onEnd((committed) => {
      if (committed) this.header = header;
    });
  }

  async remove(tx: Transaction): Promise<void> {
    const { table } = this.tables.extents;
    const keys = [];
    for await (const [key] of table.scan({ prefix: [this.id], limit: MAX_SINGLE_DELETES })) keys.push(key);
    if (keys.length === MAX_SINGLE_DELETES) table.deletePrefix(tx, [this.id]);
    else for (const key of keys) table.delete(tx, key);
    this.tables.putHeader(tx, this.id, this.header, undefined);
    this.#stageSpooled(tx, undefined);
  }

  /** Stages a copy of the map under another id. The object must have nothing in the spool. */
  async copyTo(tx: Transaction, id: number, owner: string, segments: SegmentStore): Promise<void> {
    for await (const extent of this.tables.extents.overlapping(this.id, WHOLE_OBJECT)) {
      if (isSpooled(extent)) throw new CapstanError('damaged', `object ${this.id} has unreadable bytes in the spool`);
      segments.holds.holdUntilEnd(tx, extent.source as number);
      this.tables.extents.put(tx, id, extent);
    }
    this.tables.putHeader(tx, id, undefined, { ...this.header, owner, newBytes: 0, compressedBytes: 0 });
  }

  #stageSpooled(tx: Transaction, after: Spooled | undefined): void {
    const before = this.spooled;
    if (after) this.tables.spooled.put(tx, [this.id], after);
    else if (before) this.tables.spooled.delete(tx, [this.id]);
    tx.onEnd((committed) => {
      if (!committed) return;
      this.spooled = after;
      for (const [log, bytes] of after?.bytesByLog ?? []) this.spool.count(log, bytes);
      for (const [log, bytes] of before?.bytesByLog ?? []) this.spool.count(log, -bytes);
    });
  }
}

function tally(before: Spooled | undefined, removed: Extent[], added: Extent[]): Spooled | undefined {
  const bytesByLog = new Map(before?.bytesByLog);
  let { start, extentCount } = before ?? { start: MAX_OBJECT_BYTES, extentCount: 0 };
  for (const [sign, extents] of [[-1, removed] as const, [1, added] as const]) {
    for (const extent of extents.filter(isSpooled)) {
      const [log] = extent.source;
      bytesByLog.set(log, (bytesByLog.get(log) ?? 0) + sign * lengthOf(extent));
      extentCount += sign;
      start = Math.min(start, extent.start);
    }
  }
  return extentCount > 0
    ? { start, extentCount, bytesByLog: [...bytesByLog].filter(([, bytes]) => bytes > 0) }
    : undefined;
}
