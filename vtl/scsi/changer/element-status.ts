// Reports on elements: SMC-3, 6.11 to 6.14.

import { ascii, bits, flag, layout, uint } from '../../layout.js';
import type { Library } from '../../library/library.js';
import type { Element } from '../../media/cartridge.js';
import { type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo } from '../command.js';
import { productsOf } from '../identities.js';
import { vendorDesignator } from '../inquiry.js';
import { CheckCondition, invalidField, SENSE } from '../sense.js';
import { addressOf, ELEMENT_KINDS, TRANSPORT_ADDRESS } from './addresses.js';
import type { ChangerUnit } from './changer-unit.js';

const TYPE = { all: 0, transport: 1, slot: 2, port: 3, drive: 4 };
const MEDIUM_TYPE = { data: 1, worm: 4 };
/** The actions of SEND VOLUME TAG that search primary tags. The others would change tags, and a barcode is fixed. */
const SEARCH_ACTIONS = [0x0, 0x1, 0x4, 0x5];

const range = { type: bits(1, 3, 0), firstAddress: uint(2, 2) };
const Request = layout({
  ...range,
  withTags: flag(1, 4),
  maxCount: uint(4, 2),
  withDeviceIds: flag(6, 0),
  allocationBytes: uint(7, 3),
});
const SendVolumeTag = layout({ ...range, action: bits(5, 4, 0), listBytes: uint(8, 2) });
const Template = layout({ pattern: ascii(0, 32) }, 40);

const ReportHeader = layout({ firstAddress: uint(0, 2), count: uint(2, 2), action: uint(4), reportBytes: uint(5, 3) });
const PageHeader = layout({ type: uint(0), withTags: flag(1, 7), descriptorBytes: uint(2, 2), pageBytes: uint(5, 3) });
const Descriptor = layout({
  address: uint(0, 2),
  canImport: flag(2, 5),
  canExport: flag(2, 4),
  accessible: flag(2, 3),
  placedByOperator: flag(2, 1),
  full: flag(2, 0),
  hasSource: flag(9, 7),
  mediumType: bits(9, 2, 0),
  sourceAddress: uint(10, 2),
});
const VolumeTag = layout({ barcode: ascii(0, 32) }, 36);
const NO_DEVICE_ID = Buffer.alloc(4);

type Options = ReturnType<typeof Request.read>;

/** An element, or with none the transport, which is always empty. */
export interface Entry {
  type: number;
  address: number;
  element?: Element;
}

/** What a SEND VOLUME TAG found, and has not yet been reported. */
export interface Search {
  action: number;
  entries: Entry[];
}

function entriesFrom(library: Library, { type, firstAddress }: { type: number; firstAddress: number }): Entry[] {
  if (!Object.values(TYPE).includes(type)) throw invalidField(range.type);
  const elements = ELEMENT_KINDS.flatMap((kind) => library.elements(kind));
  return [
    { type: TYPE.transport, address: TRANSPORT_ADDRESS },
    ...elements.map((element) => ({ type: TYPE[element.kind], address: addressOf(element), element })),
  ].filter((entry) => (type === TYPE.all || entry.type === type) && entry.address >= firstAddress);
}

function describe(library: Library, { address, element }: Entry, { withTags, withDeviceIds }: Options): Buffer {
  const cartridge = element && library.at(element);
  const source = cartridge?.record.source;
  const isPort = element?.kind === 'port';
  const descriptor = Descriptor.write({
    address,
    canImport: isPort,
    canExport: isPort,
    accessible: element !== undefined,
    placedByOperator: isPort && cartridge && !source,
    full: cartridge !== undefined,
    hasSource: source !== undefined,
    mediumType: cartridge && MEDIUM_TYPE[cartridge.record.worm ? 'worm' : 'data'],
    sourceAddress: source && addressOf(source),
  });
  const deviceId =
    withDeviceIds && element?.kind === 'drive'
      ? vendorDesignator(productsOf(library.record).drive, library.serialOf(element.number + 1))
      : NO_DEVICE_ID;
  const tags = withTags ? [VolumeTag.write({ barcode: cartridge?.barcode })] : [];
  return Buffer.concat([descriptor, ...tags, deviceId]);
}

function report(library: Library, entries: Entry[], options: Options, action?: number): Reply {
  const pages = [...new Set(entries.map(({ type }) => type))].map((type) => {
    const descriptors = entries
      .filter((entry) => entry.type === type)
      .map((entry) => describe(library, entry, options));
    const descriptorBytes = descriptors[0]!.length;
    const pageBytes = descriptors.length * descriptorBytes;
    const header = PageHeader.write({ type, withTags: options.withTags, descriptorBytes, pageBytes });
    return Buffer.concat([header, ...descriptors]);
  });
  const body = Buffer.concat(pages);
  const firstAddress = entries[0]?.address;
  const header = ReportHeader.write({ firstAddress, count: entries.length, action, reportBytes: body.length });
  return upTo(options.allocationBytes, Buffer.concat([header, body]));
}

function readElementStatus({ library }: ChangerUnit, { cdb }: Command): Reply {
  const options = Request.read(cdb);
  return report(library, entriesFrom(library, options).slice(0, options.maxCount), options);
}

/** In a pattern, `?` is any one character, and `*` is all the rest. */
function sendVolumeTag({ library, searches }: ChangerUnit, command: Command): Reply {
  const request = SendVolumeTag.read(command.cdb);
  if (!SEARCH_ACTIONS.includes(request.action)) throw invalidField(SendVolumeTag.fields.action);
  if (request.listBytes !== Template.lengthBytes) throw new CheckCondition(SENSE.parameterListLength);
  const { pattern } = Template.read(command.takeData(request.listBytes));
  const [start = '', rest] = pattern.replace(/\0.*/s, '').split('*');
  const matches = (barcode: string): boolean =>
    (rest === undefined ? barcode.length === start.length : barcode.length >= start.length) &&
    [...start].every((character, index) => character === '?' || character === barcode[index]);
  const entries = entriesFrom(library, request).filter(({ element }) => {
    const cartridge = element && library.at(element);
    return cartridge && matches(cartridge.barcode);
  });
  searches.set(command.nexus, { action: request.action, entries });
  return GOOD;
}

function requestVolumeElementAddress({ library, searches }: ChangerUnit, { cdb, nexus }: Command): Reply {
  const search = searches.get(nexus);
  if (!search) return { sense: SENSE.commandSequence };
  const options = { ...Request.read(cdb), withDeviceIds: false };
  search.entries = search.entries.filter(({ address }) => address >= options.firstAddress);
  return report(library, search.entries.splice(0, options.maxCount), options, search.action);
}

export const STATUS_COMMANDS: CommandTable<ChangerUnit> = {
  [OPCODE.readElementStatus]: { access: 'any', unqueued: true, run: readElementStatus },
  [OPCODE.sendVolumeTag]: { access: 'write', run: sendVolumeTag },
  [OPCODE.requestVolumeElementAddress]: { access: 'write', run: requestVolumeElementAddress },
};
