import { CapstanError } from '../../common/errors.js';
import { formatBytes, formatCount } from '../../common/quantities.js';
import { MiB } from '../../common/units.js';
import { MAX_OBJECT_BYTES, type Transaction } from '../../engine/index.js';
import { blankContents, Cartridge, type CartridgeRecord, type Place } from '../media/cartridge.js';
import { type Generation, LTO } from '../media/lto.js';
import { Recording } from '../media/recording.js';
import { readImage } from '../media/simh.js';
import { MAX_RUNS, Tape } from '../media/tape.js';
import { checkedBarcode, kindOfBarcode, nextBarcodes } from './barcodes.js';
import type { Inventory } from './inventory.js';
import type { Library } from './library.js';

const MAX_CARTRIDGES = 100_000;
const MAX_BATCH = 10_000;
const MIN_CAPACITY_BYTES = MiB;
const DEFAULT_PREFIX = 'CP';

/** Whom the engine counts a library's cartridges against. */
export const libraryOwner = (name: string): string => `library/${name}`;

export interface CartridgeOptions {
  /** Whose slots they go in, and whose space they count against. */
  library?: string;
  /** Puts them on the shelf, and not in slots. */
  shelf?: boolean;
  capacityBytes?: number;
  generation?: Generation;
  worm?: boolean;
}

export interface BatchOptions extends CartridgeOptions {
  /** Either the barcodes themselves, or how many to number on from the highest with this prefix. */
  barcodes?: string[];
  count?: number;
  prefix?: string;
}

/** Makes blank cartridges: all of them, or none. */
export async function createCartridges(inventory: Inventory, options: BatchOptions): Promise<Cartridge[]> {
  const cartridges = await inventory.change((tx) => stageBatch(inventory, tx, options));
  for (const { record } of cartridges) inventory.announce(record.place);
  return cartridges;
}

/** Makes a cartridge from a SIMH tape image. It appears whole or not at all, and never replaces another. */
export async function importCartridge(
  inventory: Inventory,
  barcode: string,
  image: AsyncIterable<Uint8Array>,
  options: CartridgeOptions,
): Promise<Cartridge> {
  const library = inventory.library(options.library);
  if (!options.shelf) emptySlots(library, 1);
  const batch = { ...options, barcodes: [barcode], shelf: true };
  const cartridge = (await inventory.change((tx) => stageBatch(inventory, tx, batch, { incomplete: true })))[0]!;
  try {
    await recordImage(inventory, library, cartridge, image);
    await inventory.change((tx) => {
      // If the library has filled up or gone meanwhile, the shelf is better than losing the work.
      const slot = options.shelf ? undefined : inventory.libraries.get(library.name)?.emptyElements('slot')[0];
      const place: Place = slot ? { ...slot, library: library.name } : { kind: 'shelf' };
      inventory.stage(tx, cartridge, { incomplete: undefined, place });
    });
  } catch (error) {
    await inventory.change((tx) => inventory.stageRemoval(tx, cartridge));
    throw error;
  }
  inventory.announce(cartridge.record.place);
  return cartridge;
}

async function recordImage(
  { store }: Inventory,
  library: Library,
  cartridge: Cartridge,
  image: AsyncIterable<Uint8Array>,
): Promise<void> {
  const recording = await Recording.open(store, cartridge, () => library.record.retention);
  const tape = new Tape(recording, store.surroundings, false);
  for await (const block of readImage(image)) {
    if (block.length > 0) checkFits(tape, block);
    await (block.length === 0 ? tape.writeFilemarks(1) : tape.write(block, block.length));
  }
  await recording.settle();
}

function checkFits({ cartridge, remainingBytes, map }: Tape, block: Buffer): void {
  if (block.length > remainingBytes) {
    const capacity = formatBytes(cartridge.record.capacityBytes);
    throw new CapstanError('too-large', `the image does not fit a cartridge of ${capacity}. Give a larger --capacity.`);
  }
  if (map.runCount >= MAX_RUNS) {
    const what = 'changes of block size and groups of filemarks';
    throw new CapstanError('too-large', `the image has more ${what} than the ${MAX_RUNS} that a cartridge holds.`);
  }
}

async function stageBatch(
  inventory: Inventory,
  tx: Transaction,
  options: BatchOptions,
  extra: Partial<CartridgeRecord> = {},
): Promise<Cartridge[]> {
  const { engine, clock } = inventory.store.surroundings;
  const library = inventory.library(options.library);
  const barcodes = barcodesFor(inventory, library, options);
  const slots = options.shelf ? [] : emptySlots(library, barcodes.length);
  const cartridges: Cartridge[] = [];
  for (const [index, barcode] of barcodes.entries()) {
    const labelled = kindOfBarcode(barcode);
    const generation = options.generation ?? labelled?.generation ?? library.record.generation;
    const record: CartridgeRecord = {
      generation,
      capacityBytes: checkedCapacity(options.capacityBytes ?? LTO[generation].capacityBytes),
      worm: options.worm ?? labelled?.worm ?? false,
      objectId: await engine.objects.create(libraryOwner(library.name), tx),
      writeProtected: false,
      createdAtMs: clock.nowMs(),
      place: slots[index] ?? { kind: 'shelf' },
      loads: 0,
      lock: {},
      ...extra,
    };
    cartridges.push(new Cartridge(barcode, record, blankContents()));
    inventory.stage(tx, cartridges.at(-1)!);
  }
  return cartridges;
}

function barcodesFor({ cartridges }: Inventory, library: Library, options: BatchOptions): string[] {
  const { prefix = DEFAULT_PREFIX, generation = library.record.generation, worm = false } = options;
  if (options.barcodes && (options.count !== undefined || options.prefix !== undefined)) {
    throw new CapstanError('invalid', 'give either barcodes, or a count and a prefix.');
  }
  const count = options.barcodes?.length ?? options.count ?? 1;
  if (count < 1 || count > MAX_BATCH) throw new CapstanError('invalid', `a batch has 1 to ${MAX_BATCH} cartridges.`);
  if (cartridges.size + count > MAX_CARTRIDGES) {
    throw new CapstanError('too-large', `there can be at most ${MAX_CARTRIDGES} cartridges. Remove some first.`);
  }
  if (!options.barcodes) return nextBarcodes(prefix, count, { generation, worm }, cartridges.keys());
  const barcodes = new Set(options.barcodes.map(checkedBarcode));
  const taken = [...barcodes].find((barcode) => cartridges.has(barcode));
  if (taken) throw new CapstanError('exists', `there is already a cartridge ${taken}. Choose another barcode.`);
  return [...barcodes];
}

function emptySlots(library: Library, count: number): Place[] {
  const { name, record } = library;
  const slots = library.emptyElements('slot');
  if (slots.length >= count) return slots.map((slot) => ({ ...slot, library: name }));
  const remedy = `Run \`capstan library set ${name} --slots ${record.slots + count - slots.length}\`, or add --shelf.`;
  throw new CapstanError(
    'no-space',
    `${name} has ${formatCount(slots.length, 'empty slot')}, and needs ${count}. ${remedy}`,
  );
}

function checkedCapacity(capacityBytes: number): number {
  if (capacityBytes >= MIN_CAPACITY_BYTES && capacityBytes <= MAX_OBJECT_BYTES) return capacityBytes;
  const range = `${formatBytes(MIN_CAPACITY_BYTES)} to ${formatBytes(MAX_OBJECT_BYTES)}`;
  throw new CapstanError('invalid', `a cartridge holds ${range}, and not ${formatBytes(capacityBytes)}.`);
}
