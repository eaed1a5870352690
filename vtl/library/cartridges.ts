import { CapstanError } from '../../common/errors.js';
import { formatTime } from '../../common/quantities.js';
import type { Cartridge, CartridgeRecord } from '../media/cartridge.js';
import { Recording } from '../media/recording.js';
import { extended, type Lock, lockedError, locksOf, withoutGovernance } from '../media/retention.js';
import { type TapeFile, TapeReader } from '../media/tape-reader.js';
import type { Inventory } from './inventory.js';
import { MAX_RETENTION_MS } from './libraries.js';
import { type BatchOptions, type CartridgeOptions, createCartridges, importCartridge } from './new-cartridges.js';

/** What an admin can do with cartridges, apart from moving them. */
export class Cartridges {
  constructor(private readonly inventory: Inventory) {}

  get count(): number {
    return this.inventory.cartridges.size;
  }

  /** All of them, or one library's, in barcode order. */
  list(library?: string): Cartridge[] {
    const { inventory } = this;
    const all = library === undefined ? [...inventory.cartridges.values()] : inventory.library(library).cartridges;
    return all.filter(({ record }) => !record.incomplete).sort((a, b) => (a.barcode < b.barcode ? -1 : 1));
  }

  get(barcode: string): Cartridge {
    return this.inventory.cartridge(barcode);
  }

  create(options: BatchOptions): Promise<Cartridge[]> {
    return createCartridges(this.inventory, options);
  }

  import(barcode: string, image: AsyncIterable<Uint8Array>, options: CartridgeOptions = {}): Promise<Cartridge> {
    return importCartridge(this.inventory, barcode, image, options);
  }

  /** Its files, to be read by byte range or exported, wherever it is. What a drive has buffered is flushed first. */
  async read(barcode: string): Promise<TapeReader> {
    const cartridge = this.get(barcode);
    await this.#flush(cartridge);
    return TapeReader.open(this.inventory.store, cartridge);
  }

  /** Which cartridge an engine object is, and which of its files holds this byte. */
  async locate(objectId: number, offset: number): Promise<{ barcode: string; file?: TapeFile } | undefined> {
    const cartridge = [...this.inventory.cartridges.values()].find(({ record }) => record.objectId === objectId);
    if (!cartridge) return undefined;
    return {
      barcode: cartridge.barcode,
      file: (await TapeReader.open(this.inventory.store, cartridge)).fileAt(offset),
    };
  }

  protect(barcode: string, writeProtected: boolean): Promise<Cartridge> {
    return this.#update(barcode, () => ({ writeProtected }));
  }

  /** Forbids any change until then. A lock can be lengthened, and never shortened. */
  lock(barcode: string, lock: Lock): Promise<Cartridge> {
    return this.#update(barcode, (cartridge) => {
      const nowMs = this.#nowMs();
      if (lock.untilMs <= nowMs || lock.untilMs > nowMs + MAX_RETENTION_MS) {
        throw new CapstanError(
          'invalid',
          `cannot lock until ${formatTime(lock.untilMs)}: give a time in the next 100 years.`,
        );
      }
      const longer = locksOf(cartridge.record.lock, lock.untilMs).find(({ mode }) => mode === lock.mode);
      if (longer) throw lockedError('shorten a lock', cartridge.barcode, longer);
      return { lock: extended(cartridge.record.lock, lock) };
    });
  }

  /** Lifts its governance locks, by hand and by policy. It fails if there is only a compliance lock to lift. */
  async unlock(barcode: string): Promise<Cartridge> {
    const { inventory } = this;
    const cartridge = this.get(barcode);
    const drive = inventory.driveAt(cartridge.record.place);
    const lift = (): Promise<void> =>
      inventory.change((tx) => {
        if (this.get(barcode) !== cartridge || inventory.driveAt(cartridge.record.place) !== drive) {
          throw new CapstanError('busy', `${cartridge.barcode} has just been moved by someone else. Try again.`);
        }
        const lock = cartridge.strongestLock(this.#nowMs());
        const holds = [cartridge.record.lock, cartridge.contents.retention];
        const canLift = holds.some(({ governance = 0 }) => governance > this.#nowMs());
        if (lock && !canLift) throw lockedError('unlock', cartridge.barcode, lock);
        const contents = { ...cartridge.contents, retention: withoutGovernance(cartridge.contents.retention) };
        inventory.stage(tx, cartridge, { lock: withoutGovernance(cartridge.record.lock) });
        inventory.store.contents.put(tx, [cartridge.barcode], contents);
        tx.onEnd((committed) => committed && Object.assign(cartridge, { contents }));
      });
    // A drive commits the same record, so it must be idle.
    await (drive ? drive.run(lift) : lift());
    return cartridge;
  }

  /** Makes it blank. */
  erase(barcode: string): Promise<Cartridge> {
    return this.inventory.exclusively(async () => {
      const cartridge = this.#destroyable('erase', barcode);
      if (cartridge.record.worm) {
        throw new CapstanError(
          'read-only',
          `cannot erase ${cartridge.barcode}: it is write-once. It can only be removed.`,
        );
      }
      await (await Recording.open(this.inventory.store, cartridge)).truncate(0);
      return cartridge;
    });
  }

  /** Deletes them and their data: all of them, or none. Returns how many that was. */
  async remove(barcodes: string[]): Promise<number> {
    const removed = await this.inventory.change(async (tx) => {
      const cartridges = new Set(barcodes.map((barcode) => this.#destroyable('remove', barcode)));
      for (const cartridge of cartridges) await this.inventory.stageRemoval(tx, cartridge);
      return cartridges;
    });
    for (const { record } of removed) this.inventory.announce(record.place);
    return removed.size;
  }

  #destroyable(verb: string, barcode: string): Cartridge {
    const cartridge = this.get(barcode);
    const { place, writeProtected } = cartridge.record;
    const action = `${verb} ${cartridge.barcode}`;
    const lock = cartridge.strongestLock(this.#nowMs());
    if (lock) throw lockedError(`${verb} it`, cartridge.barcode, lock);
    if (place.kind === 'drive') {
      const remedy = `Run \`capstan tape unload --drive ${place.number} --library ${place.library}\` first.`;
      throw new CapstanError('busy', `cannot ${action}: it is in a drive. ${remedy}`);
    }
    if (!writeProtected) return cartridge;
    const remedy = `Run \`capstan tape protect ${cartridge.barcode} --off\` first.`;
    throw new CapstanError('read-only', `cannot ${action}: it is write-protected. ${remedy}`);
  }

  /** Once this returns, no command that began under the old record is still running. */
  async #update(barcode: string, change: (cartridge: Cartridge) => Partial<CartridgeRecord>): Promise<Cartridge> {
    const cartridge = await this.inventory.change((tx) => {
      const cartridge = this.get(barcode);
      this.inventory.stage(tx, cartridge, change(cartridge));
      return cartridge;
    });
    await this.#flush(cartridge);
    return cartridge;
  }

  async #flush({ record }: Cartridge): Promise<void> {
    const drive = this.inventory.driveAt(record.place);
    await drive?.run(() => drive.tape?.recording.flushUnasked());
  }

  #nowMs(): number {
    return this.inventory.store.surroundings.retentionNowMs();
  }
}
