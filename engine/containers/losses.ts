import type { Catalog, Table, Transaction } from '../catalog/catalog.js';
import type { Pool } from '../pool/pool.js';

const MAX_SUSPECTS = 65_536;

/** What is known of a container that its parity cannot mend. Nothing is ever deleted on the strength of it. */
export interface Loss {
  /** The chunks that neither it nor a copy can supply. Absent if even its directory is lost, and so they all are. */
  slots?: number[];
}

/** Which containers are damaged, and which may be. New backups keep away from both. */
export class Losses {
  readonly table: Table<[containerId: number], Loss>;
  readonly known = new Set<number>();
  /** Those that failed a read, and have not been examined since. */
  readonly suspects = new Set<number>();
  /** Rises whenever a loss is recorded, lessened or cleared. */
  revision = 0;
  readonly #listeners: ((id?: number) => void)[] = [];

  private constructor(
    private readonly pool: Pool,
    catalog: Catalog,
  ) {
    this.table = catalog.table('engine.losses');
    pool.care.onDiskChange(() => this.#disksAway && this.#announce());
  }

  static async open(pool: Pool, catalog: Catalog): Promise<Losses> {
    const losses = new Losses(pool, catalog);
    for await (const [[id]] of losses.table.scan()) losses.known.add(id);
    return losses;
  }

  /** `listener` hears of a container that has come under doubt, or with no id, that any may have. */
  onDoubt(listener: (id?: number) => void): void {
    this.#listeners.push(listener);
  }

  doubts(id: number): boolean {
    return this.known.has(id) || this.suspects.has(id);
  }

  /** With disks away, a container's directory may be readable while its chunks are not. */
  async isWithinReach(id: number): Promise<boolean> {
    return !this.#disksAway || (await this.pool.care.survey(id)).readable;
  }

  suspect(id: number): void {
    if (this.doubts(id) || this.suspects.size >= MAX_SUSPECTS) return;
    this.suspects.add(id);
    this.#announce(id);
  }

  record(tx: Transaction, id: number, loss: Loss): void {
    this.table.put(tx, [id], loss);
    this.known.add(id);
    this.revision++;
    this.#announce(id);
  }

  clear(tx: Transaction, id: number): void {
    this.table.delete(tx, [id]);
    this.revision++;
    tx.onEnd((committed) => committed && this.known.delete(id));
  }

  get #disksAway(): boolean {
    return this.pool.care.disks().some(({ state }) => state === 'missing');
  }

  #announce(id?: number): void {
    for (const listener of this.#listeners) listener(id);
  }
}
