import { z } from 'zod';
import { Cartridge, Generation } from './cartridges.js';
import { RetentionMode } from './locks.js';
import { call, nothing, pageOf, paging } from './operation.js';

export const Identity = z.enum(['capstan', 'ibm', 'hpe']).describe('Whose hardware it says it is');

const Credentials = z.object({ user: z.string(), secret: z.string() });
const Policy = z.object({
  mode: RetentionMode.default('governance'),
  periodMs: z.int().describe('How long after the last write a cartridge may only be added to'),
});

export const Drive = z.object({
  number: z.int(),
  lun: z.int(),
  serial: z.string(),
  state: z.enum(['empty', 'ready', 'ejected', 'unreadable']),
  barcode: z.string().optional(),
  position: z.object({ file: z.number(), block: z.number().describe('Within that file') }).optional(),
  writtenBytes: z.number().describe('Since the daemon started'),
  readBytes: z.number().describe('Since the daemon started'),
});
export type Drive = z.infer<typeof Drive>;

export const Library = z.object({
  name: z.string(),
  targetName: z.string(),
  serial: z.string(),
  identity: Identity,
  generation: Generation,
  changerModel: z.string(),
  driveModel: z.string(),
  drives: z.array(Drive),
  slots: z.int(),
  ports: z.int(),
  cartridges: z.int(),
  usedBytes: z.number(),
  networks: z.array(z.string()),
  initiators: z.array(z.string()).describe('When there are none, any name is admitted'),
  chapUser: z.string().optional(),
  mutualChapUser: z.string().optional(),
  retention: Policy.optional(),
  sessions: z.array(z.object({ initiatorName: z.string(), address: z.string() })),
});
export type Library = z.infer<typeof Library>;

const name = z.string().max(255);

/** Those that are left out keep their value, or take their default. */
export const LibrarySettings = z
  .object({
    drives: z.int(),
    slots: z.int(),
    ports: z.int().describe('Import/export slots'),
    identity: Identity,
    generation: Generation,
    networks: z.array(z.string()).describe('Addresses, CIDR networks or "*". By default, loopback'),
    initiators: z.array(z.string()).describe('iSCSI names. When there are none, any name is admitted'),
    retention: Policy.nullable(),
    chap: Credentials.nullable().describe('What initiators must prove'),
    mutualChap: Credentials.nullable().describe('What the library proves in turn'),
  })
  .partial();
export type LibrarySettings = z.infer<typeof LibrarySettings>;

export const listLibraries = call({
  summary: 'List the tape libraries',
  method: 'GET',
  path: '/libraries',
  permission: 'read',
  params: nothing,
  result: z.array(Library),
});

export const getLibrary = call({
  summary: 'Describe a tape library and its drives',
  method: 'GET',
  path: '/libraries/:name',
  permission: 'read',
  params: z.object({ name }),
  result: Library,
});

export const listElements = call({
  summary: "List a library's slots, ports or drives, empty or not, in order",
  method: 'GET',
  path: '/libraries/:name/elements',
  permission: 'read',
  params: z.object({ name, kind: z.enum(['slot', 'port', 'drive']).default('slot'), ...paging }),
  result: pageOf(z.object({ number: z.int(), cartridge: Cartridge.optional() })),
});

export const addLibrary = call({
  summary: 'Make an empty tape library',
  method: 'POST',
  path: '/libraries',
  permission: 'admin',
  params: LibrarySettings.extend({ name }),
  result: Library,
});

export const changeLibrary = call({
  summary: "Change a tape library's settings",
  method: 'PATCH',
  path: '/libraries/:name',
  permission: 'admin',
  params: LibrarySettings.extend({ name }),
  result: Library,
});

export const removeLibrary = call({
  summary: 'Remove a tape library. Its cartridges go to the shelf',
  method: 'DELETE',
  path: '/libraries/:name',
  permission: 'admin',
  params: z.object({ name }),
  result: z.object({ shelved: z.int() }),
});
