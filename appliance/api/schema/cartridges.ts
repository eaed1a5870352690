import { z } from 'zod';
import { Lock, RetentionMode } from './locks.js';
import { call, download, pageOf, paging, upload } from './operation.js';

export const Generation = z.literal([5, 6, 7, 8, 9]).describe('Of LTO');

const PlaceKind = z.enum(['slot', 'port', 'drive', 'shelf']).describe('A port is an import/export slot');
const elementNumber = z.int().min(0).describe('Drives count from 0, and slots and ports from 1');
const library = z.string().optional().describe('Needed only if there are several');
const barcode = z.string().max(64);
const force = z.boolean().default(false).describe('Even if a host has locked it in its drive');

export const Place = z.object({ kind: PlaceKind, library: z.string().optional(), number: elementNumber.optional() });
export type Place = z.infer<typeof Place>;

export const Cartridge = z.object({
  barcode: z.string(),
  place: Place,
  generation: Generation,
  capacityBytes: z.number(),
  usedBytes: z.number().describe('Before deduplication and compression'),
  blocks: z.number(),
  filemarks: z.number(),
  worm: z.boolean(),
  writeProtected: z.boolean(),
  locks: z.array(Lock).describe('Set by hand: nothing may change'),
  retention: z.array(Lock).describe("Set by a library's policy: it may only be added to"),
  loads: z.int(),
  createdAtMs: z.number(),
  writtenAtMs: z.number().optional(),
});
export type Cartridge = z.infer<typeof Cartridge>;

export const TapeFile = z.object({
  number: z.int().describe('Counted from 0, as `mt fsf` counts'),
  sizeBytes: z.number(),
  blocks: z.number(),
  blockBytes: z.int().describe('The size of its first block'),
});
export type TapeFile = z.infer<typeof TapeFile>;

export const listCartridges = call({
  summary: 'List cartridges, in barcode order',
  method: 'GET',
  path: '/cartridges',
  permission: 'read',
  params: z.object({
    library: z.string().optional().describe('Only those in this library'),
    kind: PlaceKind.optional().describe('Only those in such a place'),
    search: z.string().optional().describe('Only those whose barcode holds this'),
    ...paging,
  }),
  result: pageOf(Cartridge),
});

export const getCartridge = call({
  summary: 'Describe a cartridge',
  method: 'GET',
  path: '/cartridges/:barcode',
  permission: 'read',
  params: z.object({ barcode }),
  result: Cartridge.extend({ addedBytes: z.number().describe('About what writing to it has added to the pool') }),
});

export const listTapeFiles = call({
  summary: "List a cartridge's files",
  method: 'GET',
  path: '/cartridges/:barcode/files',
  permission: 'read',
  params: z.object({ barcode, ...paging }),
  result: pageOf(TapeFile),
});

export const getTapeFile = download({
  summary: 'Download a tape file, or a range of one',
  method: 'GET',
  path: '/cartridges/:barcode/files/:number',
  permission: 'admin',
  params: z.object({
    barcode,
    number: z.int().min(0),
    offset: z.int().min(0).default(0),
    lengthBytes: z.int().min(0).optional(),
  }),
});

const newCartridge = {
  library,
  shelf: z.boolean().optional().describe('Put it on the shelf, and not in a slot'),
  capacityBytes: z.int().optional().describe("By default, its generation's"),
  generation: Generation.optional().describe("By default, what its barcode says, or else its library's"),
  worm: z.boolean().optional().describe('Write-once'),
};

export const addCartridges = call({
  summary: 'Make blank cartridges',
  method: 'POST',
  path: '/cartridges',
  permission: 'admin',
  params: z.object({
    ...newCartridge,
    barcodes: z.array(barcode).optional(),
    count: z.int().optional().describe('In place of barcodes: how many to number on from the highest with the prefix'),
    prefix: z.string().optional(),
  }),
  result: z.array(Cartridge),
});

export const removeCartridges = call({
  summary: 'Delete cartridges and all that is on them',
  method: 'POST',
  path: '/cartridges/remove',
  permission: 'admin',
  params: z.object({ barcodes: z.array(barcode).min(1).max(10_000) }),
  result: z.object({ count: z.int() }),
});

export const moveCartridge = call({
  summary: 'Move a cartridge to a slot, port or drive, or to the shelf',
  method: 'POST',
  path: '/cartridges/:barcode/move',
  permission: 'admin',
  params: z.object({
    barcode,
    kind: PlaceKind,
    number: elementNumber.optional().describe('By default, the slot that it came from, or the first that is empty'),
    library: z.string().optional().describe('By default, the one that it is in'),
    force,
  }),
  result: Cartridge,
});

export const unloadDrive = call({
  summary: "Put a drive's cartridge back in its slot",
  method: 'POST',
  path: '/drives/:drive/unload',
  permission: 'admin',
  params: z.object({ drive: elementNumber, library, force }),
  result: Cartridge,
});

/** An operation that changes one cartridge, and describes it. */
const change = <Shape extends z.ZodRawShape>(verb: string, summary: string, shape: Shape) =>
  call({
    summary,
    method: 'POST',
    path: `/cartridges/:barcode/${verb}`,
    permission: 'admin',
    params: z.object({ barcode, ...shape }),
    result: Cartridge,
  });

export const eraseCartridge = change('erase', 'Make a cartridge blank', {});
export const protectCartridge = change('protect', "Set a cartridge's write-protect tab", {
  writeProtected: z.boolean(),
});
export const unlockCartridge = change('unlock', "Lift a cartridge's governance locks", {});
export const lockCartridge = change('lock', 'Lock a cartridge until a date. A lock can only be lengthened', {
  untilMs: z.int(),
  mode: RetentionMode.default('governance'),
});

export const exportCartridge = download({
  summary: 'Download a cartridge as a SIMH tape image',
  method: 'GET',
  path: '/cartridges/:barcode/image',
  permission: 'admin',
  params: z.object({ barcode }),
});

export const importCartridge = upload({
  summary: 'Make a new cartridge from a SIMH tape image',
  method: 'PUT',
  path: '/cartridges/:barcode/image',
  permission: 'admin',
  params: z.object({ barcode, ...newCartridge }),
  result: Cartridge,
});
