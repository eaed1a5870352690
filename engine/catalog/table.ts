import type { Key, ScanOptions, Table, Transaction } from './catalog.js';
import { type Change, DELETE, DELETE_RANGE, decodeValue, encodeValue, PUT } from './changes.js';
import { decodeKey, encodeKey, encodeKeyLimit } from './keys.js';
import type { StagedTransaction } from './transaction.js';
import type { View } from './view.js';

function stage(tx: Transaction, change: Change): void {
  (tx as StagedTransaction).stage(change);
}

/** The entries of the view whose keys start with the table's name. */
export class ViewTable<K extends Key, V> implements Table<K, V> {
  readonly #name: Buffer;

  constructor(
    private readonly view: View,
    name: string,
  ) {
    this.#name = encodeKey([name]);
  }

  async get(key: K): Promise<V | undefined> {
    const value = await this.view.get(this.#start(key));
    return value && decodeValue<V>(value);
  }

  async *scan({ prefix = [], after, before, reverse, limit }: ScanOptions = {}): AsyncIterable<[K, V]> {
    const [from] = [this.#start(prefix), ...(after ? [this.#limit(after)] : [])].sort(Buffer.compare).reverse();
    const [to] = [this.#limit(prefix), ...(before ? [this.#start(before)] : [])].sort(Buffer.compare);
    if (limit === 0 || from!.compare(to!) >= 0) return;
    for await (const { key, value } of this.view.scan({ from: from!, before: to!, reverse, limit })) {
      yield [decodeKey(key.subarray(this.#name.length)) as Key as K, decodeValue<V>(value)];
    }
  }

  put(tx: Transaction, key: K, value: V): void {
    stage(tx, [PUT, this.#start(key), encodeValue(value)]);
  }

  delete(tx: Transaction, key: K): void {
    stage(tx, [DELETE, this.#start(key)]);
  }

  deletePrefix(tx: Transaction, prefix: Key): void {
    stage(tx, [DELETE_RANGE, this.#start(prefix), this.#limit(prefix)]);
  }

  #start(key: Key): Buffer {
    return Buffer.concat([this.#name, encodeKey(key)]);
  }

  #limit(prefix: Key): Buffer {
    return Buffer.concat([this.#name, encodeKeyLimit(prefix)]);
  }
}
