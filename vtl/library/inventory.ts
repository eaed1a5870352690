import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Table, Transaction } from '../../engine/index.js';
import type { Cartridge, CartridgeRecord, Place } from '../media/cartridge.js';
import type { MediaStore } from '../media/media-store.js';
import type { Drive } from './drive.js';
import { Library, type LibraryRecord } from './library.js';

/** Every library and cartridge, held in memory. Memory changes only once the catalog has. */
export class Inventory {
  readonly libraries = new Map<string, Library>();
  readonly cartridges = new Map<string, Cartridge>();
  readonly libraryRecords: Table<[name: string], LibraryRecord>;
  readonly #mutex = new Semaphore();

  private constructor(readonly store: MediaStore) {
    this.libraryRecords = store.surroundings.engine.catalog.table('vtl.libraries');
  }

  static async open(store: MediaStore): Promise<Inventory> {
    const inventory = new Inventory(store);
    for await (const [[name], record] of inventory.libraryRecords.scan()) {
      inventory.libraries.set(name, new Library(name, record, store));
    }
    for (const cartridge of await store.loadAll()) {
      if (cartridge.record.incomplete) await inventory.transact((tx) => store.stageRemoval(tx, cartridge));
      else inventory.#enter(cartridge);
    }
    await Promise.all(inventory.drives.map((drive) => drive.load({ resumed: true })));
    return inventory;
  }

  get drives(): Drive[] {
    return [...this.libraries.values()].flatMap(({ drives }) => drives);
  }

  /** With no name, the only library there is. */
  library(name?: string): Library {
    const names = [...this.libraries.keys()];
    const library = this.libraries.get(name ?? (names.length === 1 ? names[0]! : ''));
    if (library) return library;
    if (names.length === 0) throw new CapstanError('not-found', 'there is no library. Run `capstan library add`.');
    if (name === undefined) throw new CapstanError('invalid', `say which library with --library: ${names.join(', ')}.`);
    throw new CapstanError('not-found', `there is no library "${name}". The libraries are: ${names.join(', ')}.`);
  }

  cartridge(barcode: string): Cartridge {
    const cartridge = this.cartridges.get(barcode.toUpperCase());
    if (cartridge && !cartridge.record.incomplete) return cartridge;
    throw new CapstanError('not-found', `there is no cartridge "${barcode}". \`capstan tape list\` shows them all.`);
  }

  driveAt(place: Place): Drive | undefined {
    return place.kind === 'drive' ? this.libraries.get(place.library)?.drives[place.number] : undefined;
  }

  /** Runs one change at a time. A task that needs a drive takes the drive first, and never waits for one in here. */
  exclusively<T>(task: () => T | Promise<T>): Promise<T> {
    return this.#mutex.run(task);
  }

  transact<T>(build: (tx: Transaction) => T | Promise<T>): Promise<T> {
    return this.store.surroundings.engine.catalog.transact(build);
  }

  /** Checks and stages a change, exclusively, and commits it. */
  change<T>(build: (tx: Transaction) => T | Promise<T>): Promise<T> {
    return this.exclusively(() => this.transact(build));
  }

  /** Stages a new cartridge, or a change to the record of one. */
  stage(tx: Transaction, cartridge: Cartridge, change: Partial<CartridgeRecord> = {}): void {
    const record = { ...cartridge.record, ...change };
    this.store.records.put(tx, [cartridge.barcode], record);
    tx.onEnd((committed) => {
      if (!committed) return;
      this.#vacate(cartridge);
      cartridge.record = record;
      this.#enter(cartridge);
    });
  }

  async stageRemoval(tx: Transaction, cartridge: Cartridge): Promise<void> {
    await this.store.stageRemoval(tx, cartridge);
    tx.onEnd((committed) => {
      if (!committed) return;
      this.#vacate(cartridge);
      this.cartridges.delete(cartridge.barcode);
    });
  }

  /** Tells a library's hosts that an admin has changed what is in this place. */
  announce(place: Place): void {
    if (place.kind !== 'shelf') this.libraries.get(place.library)?.emit('restocked', place);
  }

  #enter(cartridge: Cartridge): void {
    const { place } = cartridge.record;
    this.cartridges.set(cartridge.barcode, cartridge);
    if (place.kind !== 'shelf') this.library(place.library).set(place, cartridge);
  }

  #vacate(cartridge: Cartridge): void {
    const { place } = cartridge.record;
    if (place.kind === 'shelf') return;
    const library = this.library(place.library);
    // In an exchange, another cartridge may have taken the place already.
    if (library.at(place) === cartridge) library.set(place, undefined);
  }
}
