import { randomBytes } from 'node:crypto';
import { CapstanError } from '../../common/errors.js';
import { DAY_MS } from '../../common/quantities.js';
import { lockedError } from '../media/retention.js';
import { checkAccess, localAccess } from './access.js';
import type { Inventory } from './inventory.js';
import { Library, type LibrarySettings, nameOf } from './library.js';

const MAX_LIBRARIES = 64;
const COUNT_LIMITS = { drives: [1, 64], slots: [1, 20_000], ports: [0, 255] } as const;
export const MAX_RETENTION_MS = 100 * 365.25 * DAY_MS;

export const defaultSettings = (): LibrarySettings => ({
  drives: 2,
  slots: 32,
  ports: 4,
  identity: 'capstan',
  generation: 8,
  access: localAccess(),
});

/** What an admin can do with libraries. Each change takes effect at once, for hosts that are logged in too. */
export class Libraries {
  constructor(private readonly inventory: Inventory) {}

  list(): Library[] {
    return [...this.inventory.libraries.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  get(name?: string): Library {
    return this.inventory.library(name);
  }

  create(name: string, settings: Partial<LibrarySettings> = {}): Promise<Library> {
    const { inventory } = this;
    return inventory.exclusively(async () => {
      if (!/^[a-z0-9][a-z0-9.-]{0,62}$/.test(name)) {
        const rule = 'It ends an iSCSI name, so use up to 63 lower-case letters, digits, dots and hyphens.';
        throw new CapstanError('invalid', `a library cannot be called ${JSON.stringify(name)}. ${rule}`);
      }
      if (inventory.libraries.has(name)) throw new CapstanError('exists', `there is already a library "${name}".`);
      if (inventory.libraries.size >= MAX_LIBRARIES) {
        throw new CapstanError('too-large', `there can be at most ${MAX_LIBRARIES} libraries. Remove one first.`);
      }
      const record = { ...defaultSettings(), ...settings, serial: randomBytes(4).toString('hex').toUpperCase() };
      checkSettings(record);
      await inventory.transact((tx) => inventory.libraryRecords.put(tx, [name], record));
      const library = new Library(name, record, inventory.store);
      inventory.libraries.set(name, library);
      return library;
    });
  }

  /** `change` is given the settings as they are, and returns those that are to differ. */
  update(name: string, change: (settings: LibrarySettings) => Partial<LibrarySettings>): Promise<Library> {
    const { inventory } = this;
    return inventory.exclusively(async () => {
      const library = inventory.library(name);
      const before = library.record;
      const record = { ...before, ...change(before) };
      checkSettings(record);
      for (const { barcode, record: cartridge } of library.cartridges) {
        if (cartridge.place.kind === 'shelf' || library.has(cartridge.place, record)) continue;
        const reason = `${nameOf(cartridge.place)} holds ${barcode}`;
        throw new CapstanError('busy', `cannot shrink ${name}: ${reason}. Move it with \`capstan tape move\` first.`);
      }
      await inventory.transact((tx) => inventory.libraryRecords.put(tx, [name], record));
      library.record = record;
      library.emit('changed', before);
      return library;
    });
  }

  /** Its cartridges go to the shelf. Returns how many did. */
  remove(name: string): Promise<number> {
    const { inventory } = this;
    return inventory.exclusively(async () => {
      const library = inventory.library(name);
      const { cartridges } = library;
      for (const cartridge of cartridges) {
        const lock = cartridge.strongestLock(inventory.store.surroundings.retentionNowMs());
        if (lock) throw lockedError(`remove ${name}`, cartridge.barcode, lock);
      }
      const drive = library.drives.find(({ cartridge }) => cartridge);
      if (drive) {
        const remedy = `Run \`capstan tape unload --drive ${drive.number} --library ${name}\` first.`;
        throw new CapstanError('busy', `cannot remove ${name}: drive ${drive.number} holds a cartridge. ${remedy}`);
      }
      await inventory.transact((tx) => {
        for (const cartridge of cartridges)
          inventory.stage(tx, cartridge, { place: { kind: 'shelf' }, source: undefined });
        inventory.libraryRecords.delete(tx, [name]);
      });
      inventory.libraries.delete(name);
      library.emit('removed');
      return cartridges.length;
    });
  }
}

function checkSettings(settings: LibrarySettings): void {
  for (const kind of ['drives', 'slots', 'ports'] as const) {
    const [min, max] = COUNT_LIMITS[kind];
    if (settings[kind] >= min && settings[kind] <= max) continue;
    throw new CapstanError('invalid', `a library has ${min} to ${max} ${kind}, and not ${settings[kind]}.`);
  }
  const { retention } = settings;
  if (retention && !(retention.periodMs > 0 && retention.periodMs <= MAX_RETENTION_MS)) {
    throw new CapstanError('invalid', 'a retention period is more than zero, and at most 100 years.');
  }
  checkAccess(settings.access);
}
