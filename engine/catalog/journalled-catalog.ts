import { Batcher } from '../../common/batcher.js';
import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import type { Catalog, Key, Sequence, Table, Transaction } from './catalog.js';
import { Journal, type JournalOptions } from './journal.js';
import { ReservedSequence } from './sequence.js';
import { ViewTable } from './table.js';
import { StagedTransaction } from './transaction.js';
import type { View } from './view.js';

export const COUNTERS_TABLE = 'catalog.counters';
const GROUP_BYTES = 8 * MiB;

export class JournalledCatalog implements Catalog {
  readonly #counterTable: Table<[string], number>;
  readonly #counters = new Map<string, number>();
  readonly #sequences = new Map<string, Sequence>();
  readonly #commits = new Batcher<StagedTransaction>(
    (group) => this.#commit(group),
    (tx) => tx.sizeBytes,
    GROUP_BYTES,
  );
  #closed = false;

  private constructor(
    private readonly journal: Journal,
    private readonly view: View,
  ) {
    this.#counterTable = this.table(COUNTERS_TABLE);
  }

  static async open(options: JournalOptions): Promise<JournalledCatalog> {
    const catalog = new JournalledCatalog(await Journal.open(options), options.view);
    for await (const [[name], value] of catalog.#counterTable.scan()) catalog.#counters.set(name, value);
    return catalog;
  }

  table<K extends Key, V>(name: string): Table<K, V> {
    return new ViewTable(this.view, name);
  }

  sequence(name: string): Sequence {
    const sequence = this.#sequences.get(name) ?? new ReservedSequence(this, name);
    this.#sequences.set(name, sequence);
    return sequence;
  }

  counter(name: string): number {
    return this.#counters.get(name) ?? 0;
  }

  async transact<T>(build: (tx: Transaction) => T | Promise<T>): Promise<T> {
    const tx = new StagedTransaction();
    let committed = false;
    try {
      const result = await build(tx);
      tx.seal();
      if (this.#closed) throw new CapstanError('unavailable', 'the appliance is stopping. Try again once it is back.');
      if (tx.changes.length > 0 || tx.additions.size > 0) await this.#commits.submit(tx);
      committed = true;
      return result;
    } finally {
      tx.end(committed);
    }
  }

  /** Makes the journal and the view as small as their contents allow. */
  async compact(): Promise<void> {
    await this.journal.checkpoint();
    await this.view.compact();
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#commits.idle();
    await this.journal.close();
  }

  /** Counters are journalled as their new values, so that replaying a commit twice does no harm. */
  async #commit(group: StagedTransaction[]): Promise<undefined[]> {
    const totals = new Map<string, number>();
    for (const [name, delta] of group.flatMap((tx) => [...tx.additions])) {
      totals.set(name, (totals.get(name) ?? this.counter(name)) + delta);
    }
    const counting = new StagedTransaction();
    for (const [name, total] of totals) {
      if (total === 0) this.#counterTable.delete(counting, [name]);
      else this.#counterTable.put(counting, [name], total);
    }
    await this.journal.commit([...group, counting].flatMap((tx) => tx.changes));
    for (const [name, total] of totals) this.#counters.set(name, total);
    return group.map(() => undefined);
  }
}
