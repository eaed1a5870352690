import type { Key } from '../catalog/catalog.js';
import { type Change, DELETE_RANGE, encodeValue, PUT } from '../catalog/changes.js';
import { decodeKey, encodeKey, encodeKeyLimit } from '../catalog/keys.js';
import type { KeyRange } from '../catalog/view.js';

/** One table's entries, as they appear in the catalog's changes. */
export class Entries implements KeyRange {
  readonly from: Buffer;
  readonly before: Buffer;

  constructor(private readonly table: string) {
    this.from = encodeKey([table]);
    this.before = encodeKeyLimit([table]);
  }

  /** Whether the change puts or deletes one of them. */
  includes([kind, key]: Change): boolean {
    return kind !== DELETE_RANGE && this.from.compare(key) <= 0 && this.before.compare(key) > 0;
  }

  keyOf([, key]: Change): Key {
    return decodeKey(key.subarray(this.from.length));
  }

  put(key: Key, value: unknown): Change {
    return [PUT, encodeKey([this.table, ...key]), encodeValue(value)];
  }
}
