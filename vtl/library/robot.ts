import { CapstanError } from '../../common/errors.js';
import type { Transaction } from '../../engine/index.js';
import type { Cartridge, Element, Place } from '../media/cartridge.js';
import type { Drive } from './drive.js';
import type { Inventory } from './inventory.js';
import { type Library, nameOf } from './library.js';

export interface MoveOptions {
  /** A host knows what it has moved. Of an admin's moves, it must be told. */
  by: 'host' | 'admin';
  /** Takes a cartridge out of a drive even though a host has forbidden that. */
  force?: boolean;
}

/** Where to move a cartridge. With no number, it is the slot that the cartridge came from, or the first empty one. */
export type Destination = { kind: 'shelf' } | { kind: Element['kind']; number?: number; library?: string };

interface Move {
  cartridge: Cartridge;
  from: Place;
  to: Place;
  /** The drives at those places, where they are drives. */
  source: Drive | undefined;
  target: Drive | undefined;
}

/** Moves cartridges between slots, ports, drives, libraries and the shelf. */
export class Robot {
  constructor(private readonly inventory: Inventory) {}

  /** Fails with `exists` if the destination is full, `denied` if removal is forbidden, and `busy` if it was overtaken. */
  move(cartridge: Cartridge, destination: Destination, options: MoveOptions): Promise<void> {
    return this.moveTogether([[cartridge, destination]], options);
  }

  /** Makes all the moves or none, so one cartridge can take the place that another leaves. */
  async moveTogether(wanted: [Cartridge, Destination][], options: MoveOptions): Promise<void> {
    const { inventory } = this;
    const moves = wanted
      .map(([cartridge, to]) => this.#plan(cartridge, to))
      .filter(({ from, to }) => !isSame(from, to));
    const drives = moves.flatMap(({ source, target }) => [source, target]);
    await this.#holding(drives, async () => {
      this.#check(moves);
      for (const move of moves) if (!options.force) checkRemovable(move);
      try {
        for (const { source } of moves) await source?.unload();
        await inventory.change((tx) => this.#stage(tx, moves));
      } finally {
        // Whether it has just come, or could not leave, what is in these drives must be ready.
        for (const drive of new Set(drives)) if (drive?.cartridge && !drive.tape) await this.#load(drive);
      }
    });
    if (options.by === 'admin')
      for (const place of moves.flatMap(({ from, to }) => [from, to])) inventory.announce(place);
  }

  /** Puts a drive's cartridge back, and returns it. */
  async unload(library: Library, driveNumber: number, force = false): Promise<Cartridge> {
    const drive: Element = { kind: 'drive', number: driveNumber };
    checkExists(library, drive);
    const cartridge = library.at(drive);
    if (!cartridge) throw new CapstanError('not-found', `cannot unload drive ${driveNumber}: it is empty.`);
    await this.move(cartridge, { kind: 'slot' }, { by: 'admin', force });
    return cartridge;
  }

  #plan(cartridge: Cartridge, destination: Destination): Move {
    const [from, to] = [cartridge.record.place, this.#resolve(cartridge, destination)];
    return { cartridge, from, to, source: this.inventory.driveAt(from), target: this.inventory.driveAt(to) };
  }

  #resolve(cartridge: Cartridge, destination: Destination): Place {
    if (destination.kind === 'shelf') return { kind: 'shelf' };
    const { place, source } = cartridge.record;
    const home = place.kind === 'shelf' ? undefined : place.library;
    const library = this.inventory.library(destination.library ?? home);
    const { kind } = destination;
    if (destination.number !== undefined) return { kind, number: destination.number, library: library.name };
    if (place.kind === kind && library.name === home) return place;

    const empty = library.emptyElements(kind);
    const own = library.name === home && source?.kind === kind ? source.number : undefined;
    const element = empty.find(({ number }) => number === own) ?? empty[0];
    if (element) return { ...element, library: library.name };
    const remedy = `Empty one, or add some with \`capstan library set ${library.name} --${kind}s N\`.`;
    throw new CapstanError(
      'exists',
      `cannot move ${cartridge.barcode}: no ${kind} of ${library.name} is empty. ${remedy}`,
    );
  }

  #check(moves: Move[]): void {
    for (const move of moves) {
      const { cartridge, from } = move;
      if (cartridge.record.place !== from || this.inventory.cartridges.get(cartridge.barcode) !== cartridge) {
        throw new CapstanError('busy', `${cartridge.barcode} has just been moved by someone else. Try again.`);
      }
      this.#checkFree(move, moves);
    }
  }

  #checkFree({ cartridge: { barcode }, to, target }: Move, moves: Move[]): void {
    if (to.kind === 'shelf') return;
    const library = this.inventory.library(to.library);
    checkExists(library, to);
    if (this.inventory.driveAt(to) !== target) throw new CapstanError('busy', `${to.library} has changed. Try again.`);
    const occupant = library.at(to);
    if (!occupant || moves.some(({ cartridge }) => cartridge === occupant)) return;
    const inLibrary = this.inventory.libraries.size > 1 ? ` --library ${to.library}` : '';
    const [verb, remedy] = target
      ? ['load', `Run \`capstan tape unload --drive ${to.number}${inLibrary}\` first.`]
      : ['move', 'Choose an empty one.'];
    throw new CapstanError('exists', `cannot ${verb} ${barcode}: ${nameOf(to)} holds ${occupant.barcode}. ${remedy}`);
  }

  #stage(tx: Transaction, moves: Move[]): void {
    this.#check(moves);
    for (const { cartridge, to, source, target } of moves) {
      const loads = cartridge.record.loads + (target ? 1 : 0);
      this.inventory.stage(tx, cartridge, { place: to, source: sourceAfter(cartridge, to), loads });
      if (source) this.inventory.store.contents.put(tx, [cartridge.barcode], cartridge.contents);
    }
  }

  async #load(drive: Drive): Promise<void> {
    await drive.load();
    for (const library of this.inventory.libraries.values()) {
      if (library.drives.includes(drive)) library.emit('loaded', drive);
    }
  }

  /** Takes the drives in one fixed order, so that two moves cannot wait for each other. */
  #holding(drives: (Drive | undefined)[], task: () => Promise<void>): Promise<void> {
    const ordered = this.inventory.drives.filter((drive) => drives.includes(drive));
    return ordered.reduce((inner, drive) => () => drive.run(inner), task)();
  }
}

function checkRemovable({ cartridge, source }: Move): void {
  if (!source || source.preventers.size === 0) return;
  const reason = `a host has locked it in drive ${source.number}`;
  throw new CapstanError('denied', `cannot move ${cartridge.barcode}: ${reason}. Add --force to take it anyway.`);
}

function checkExists(library: Library, element: Element): void {
  if (library.has(element)) return;
  const all = library.elements(element.kind);
  const range = all.length === 0 ? 'it has none' : `they run from ${all[0]!.number} to ${all.at(-1)!.number}`;
  throw new CapstanError('not-found', `${library.name} has no ${nameOf(element)}: ${range}.`);
}

function isSame(a: Place, b: Place): boolean {
  if (a.kind === 'shelf' || b.kind === 'shelf') return a.kind === b.kind;
  return a.library === b.library && nameOf(a) === nameOf(b);
}

function sourceAfter({ record: { place, source } }: Cartridge, to: Place): Element | undefined {
  if (place.kind === 'shelf' || to.kind === 'shelf' || place.library !== to.library) return undefined;
  return place.kind === 'drive' ? source : { kind: place.kind, number: place.number };
}
