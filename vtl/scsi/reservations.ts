import type { Catalog, Table } from '../../engine/index.js';
import type { Access } from './command.js';
import type { Nexus } from './nexus.js';

/** SPC-4, 6.15.3.4, by type code: whom a persistent reservation lets in, and whether others may still read. */
export const RESERVATION_TYPES: Partial<Record<number, { admits: 'holder' | 'registrants' | 'all'; reads: boolean }>> =
  {
    1: { admits: 'holder', reads: true },
    3: { admits: 'holder', reads: false },
    5: { admits: 'registrants', reads: true },
    6: { admits: 'registrants', reads: false },
    7: { admits: 'all', reads: true },
    8: { admits: 'all', reads: false },
  };

export interface Registration {
  portName: string;
  /** Sixteen hexadecimal digits. */
  key: string;
}

export interface PersistentState {
  registrations: Registration[];
  reservation?: { type: number; portName: string };
  /** APTPL: the state lasts across a restart. */
  lasts: boolean;
}

/** The persistent reservations that hosts have asked to last, by their unit's serial number. */
export class ReservationStore {
  readonly #table: Table<[serial: string], PersistentState>;
  readonly #states = new Map<string, PersistentState>();

  private constructor(private readonly catalog: Catalog) {
    this.#table = catalog.table('vtl.reservations');
  }

  static async open(catalog: Catalog): Promise<ReservationStore> {
    const store = new ReservationStore(catalog);
    for await (const [[serial], state] of store.#table.scan()) store.#states.set(serial, state);
    return store;
  }

  get(serial: string): PersistentState | undefined {
    return this.#states.get(serial);
  }

  async save(serial: string, state: PersistentState): Promise<void> {
    if (state.lasts) {
      await this.catalog.transact((tx) => this.#table.put(tx, [serial], state));
      this.#states.set(serial, state);
    } else if (this.#states.has(serial)) {
      await this.catalog.transact((tx) => this.#table.delete(tx, [serial]));
      this.#states.delete(serial);
    }
  }
}

/** Who may use one logical unit. */
export class Reservations {
  /** Who holds it by the older RESERVE command, which excludes persistent reservations and ends with the connection. */
  holder: Nexus | undefined;
  /** Counts changes to the registrations. */
  generation = 0;
  #state: PersistentState;

  constructor(
    private readonly store: ReservationStore,
    private readonly serial: string,
  ) {
    this.#state = store.get(serial) ?? { registrations: [], lasts: false };
  }

  get state(): PersistentState {
    return this.#state;
  }

  async update(state: PersistentState): Promise<void> {
    await this.store.save(this.serial, state);
    this.#state = state;
  }

  keyOf(portName: string): string | undefined {
    return this.#state.registrations.find((registration) => registration.portName === portName)?.key;
  }

  holdsPersistently(portName: string): boolean {
    const { reservation } = this.#state;
    if (!reservation) return false;
    const isShared = RESERVATION_TYPES[reservation.type]!.admits === 'all';
    return isShared ? this.keyOf(portName) !== undefined : reservation.portName === portName;
  }

  allows(nexus: Nexus, access: Access): boolean {
    if (access === 'any') return true;
    if (this.holder) return this.holder === nexus;
    const { reservation } = this.#state;
    if (!reservation || access === 'status') return true;
    const { admits, reads } = RESERVATION_TYPES[reservation.type]!;
    if (access === 'read' && reads) return true;
    return admits === 'holder' ? reservation.portName === nexus.portName : this.keyOf(nexus.portName) !== undefined;
  }
}
