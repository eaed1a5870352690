import type { Table } from '../../catalog/catalog.js';
import type { Parts } from '../../parts.js';

export const MARGIN_TABLE = 'engine.margin';

interface MarginRecord {
  /** What the last survey of every container found, and which disks were out of use then. */
  surveyed: number;
  outIds: string[];
  /** The least parity that new containers have had since. */
  written: number;
}

/** Keeps track of how many disk losses the pool survives, between surveys and without touching a disk. */
export class Margin {
  readonly #table: Table<[], MarginRecord>;
  #record!: MarginRecord;
  #saved = false;
  /** The least parity of new containers since the survey under way began. */
  #writtenMeanwhile = 0;

  private constructor(private readonly parts: Pick<Parts, 'catalog' | 'pool' | 'log'>) {
    this.#table = parts.catalog.table(MARGIN_TABLE);
  }

  static async open(parts: Pick<Parts, 'catalog' | 'pool' | 'log'>): Promise<Margin> {
    const margin = new Margin(parts);
    const { parity } = parts.pool.care;
    const saved = await margin.#table.get([]);
    margin.#record = saved ?? { surveyed: parity, outIds: [], written: parity };
    margin.#saved = saved !== undefined;
    parts.pool.care.onDiskChange(() => margin.#noteChange());
    margin.#noteChange();
    return margin;
  }

  /** Negative if more disks are gone than it could survive. */
  get survivableLosses(): number {
    const { surveyed, outIds, written } = this.#record;
    const logCopies = this.parts.pool.care.disks().filter(({ logsCurrent }) => logsCurrent).length;
    return Math.min(surveyed - this.#outIds.filter((id) => !outIds.includes(id)).length, written, logCopies - 1);
  }

  /** Whether a rebuild would raise it, or has a disk to empty. */
  get rebuildDue(): boolean {
    const { care } = this.parts.pool;
    const complete = this.#outIds.length === 0;
    return care.disks().some(({ leaving }) => leaving) || (complete && this.survivableLosses < care.parity);
  }

  /** `survey` resolves with the fewest disks that any container could lose. */
  async resurvey<T extends { leastSpareDisks: number }>(survey: () => Promise<T>): Promise<T> {
    const outIds = this.#outIds;
    this.#writtenMeanwhile = this.#newParity;
    const found = await survey();
    const surveyed = Math.min(found.leastSpareDisks, this.parts.pool.care.parity);
    // A disk that came back meanwhile may have been counted on, so it counts if it goes again.
    const stillOut = this.#outIds.filter((id) => outIds.includes(id));
    this.#record = { surveyed, outIds: stillOut, written: this.#writtenMeanwhile };
    await this.#save();
    return found;
  }

  get #outIds(): string[] {
    return this.parts.pool.care.disks().flatMap(({ id, state }) => (state === 'online' ? [] : [id]));
  }

  get #newParity(): number {
    const { care } = this.parts.pool;
    const writable = care.disks().filter(({ state, leaving }) => state === 'online' && !leaving);
    return Math.max(0, Math.min(care.parity, writable.length - 1));
  }

  #noteChange(): void {
    const { surveyed, written } = this.#record;
    this.#writtenMeanwhile = Math.min(this.#writtenMeanwhile, this.#newParity);
    this.#record.written = Math.min(written, this.#newParity);
    // A pool that has always had what its parity promises needs no record.
    const unrecorded = !this.#saved && surveyed !== this.parts.pool.care.parity;
    if (this.#record.written === written && !unrecorded) return;
    this.#save().catch((err: unknown) => this.parts.log.warn({ err }, "cannot record the pool's protection"));
  }

  #save(): Promise<void> {
    this.#saved = true;
    return this.parts.catalog.transact((tx) => this.#table.put(tx, [], this.#record));
  }
}
