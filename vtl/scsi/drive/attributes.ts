// A cartridge's memory chip (MAM), through READ ATTRIBUTE and WRITE ATTRIBUTE: SPC-4, 6.17, 6.48 and 7.4.
import { sumOf } from '../../../common/sum.js';
import { KiB, MiB } from '../../../common/units.js';
import { ascii, bits, encoded, flag, layout, uint } from '../../layout.js';
import { LTO } from '../../media/lto.js';
import type { HostAttribute } from '../../media/media-store.js';
import { type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo, withLength } from '../command.js';
import { CheckCondition, invalidField, SENSE } from '../sense.js';
import type { DriveUnit } from './drive-unit.js';
import { LTO_ORGANIZATION, TAPE_WIDTH_TENTHS_MM } from './medium-commands.js';

/** The room for hosts' attributes, with their headers. */
const MEMORY_BYTES = 8 * KiB;
const LIST_HEADER_BYTES = 4;
const FORMAT = { binary: 0, ascii: 1, reserved: 3 };
const MEDIUM_TYPE = { data: 0x00, worm: 0x80 };
const ACTION = { values: 0, ids: 1, volumes: 2, partitions: 3 };
/** The answer for volumes and for partitions: the first is number 0, and there is one. */
const ONLY_ONE = withLength(2, Buffer.from([0, 1]));

const Request = layout({
  action: bits(1, 4, 0),
  volume: uint(5),
  partition: uint(7),
  firstId: uint(8, 2),
  transferBytes: uint(10, 4),
});
const Header = layout({ id: uint(0, 2), readOnly: flag(2, 7), format: bits(2, 1, 0), lengthBytes: uint(3, 2) });

type Attributes = Map<number, HostAttribute>;

/** The standard's range for hosts, and the vendors' own. */
const isHostId = (id: number): boolean => (id >= 0x0800 && id <= 0x0bff) || (id >= 0x1400 && id <= 0x17ff);

const usedBytes = (attributes: Attributes): number =>
  sumOf(attributes.values(), ({ value }) => Header.lengthBytes + value.length);

const number = (lengthBytes: number, value: number): HostAttribute => ({
  format: FORMAT.binary,
  value: encoded(uint(0, lengthBytes), Math.floor(value)),
});

const text = (lengthBytes: number, value: string): HostAttribute => ({
  format: FORMAT.ascii,
  value: encoded(ascii(0, lengthBytes), value),
});

function deviceAttributes({ tape, product, serial }: DriveUnit, hosts: Attributes): Attributes {
  const { barcode, record, contents } = tape.cartridge;
  const { densityCode } = LTO[record.generation];
  return new Map([
    [0x0000, number(8, tape.remainingBytes / MiB)],
    [0x0001, number(8, record.capacityBytes / MiB)],
    [0x0002, number(8, 0)], // TapeAlert flags
    [0x0003, number(8, record.loads)],
    [0x0004, number(8, MEMORY_BYTES - usedBytes(hosts))],
    [0x0005, text(8, LTO_ORGANIZATION)],
    [0x0006, number(1, densityCode)],
    [0x0008, text(32, barcode)], // volume identifier
    [0x020a, text(40, product.vendor.padEnd(8) + serial)], // the drive that loaded it last
    [0x0220, number(8, contents.writtenBytes / MiB)],
    [0x0221, number(8, contents.readBytes / MiB)],
    [0x0222, number(8, tape.sinceLoad.writtenBytes / MiB)],
    [0x0223, number(8, tape.sinceLoad.readBytes / MiB)],
    [0x0400, text(8, product.vendor)], // manufacturer
    [0x0401, text(32, barcode)], // serial number
    [0x0403, number(4, TAPE_WIDTH_TENTHS_MM)],
    [0x0404, text(8, LTO_ORGANIZATION)],
    [0x0405, number(1, densityCode)],
    [0x0406, text(8, new Date(record.createdAtMs).toISOString().replaceAll('-', ''))],
    [0x0407, number(8, MEMORY_BYTES)],
    [0x0408, number(1, record.worm ? MEDIUM_TYPE.worm : MEDIUM_TYPE.data)],
  ]);
}

async function hostAttributes({ library, tape }: DriveUnit): Promise<Attributes> {
  const attributes: Attributes = new Map();
  const entries = library.store.attributes.scan({ prefix: [tape.cartridge.barcode] });
  for await (const [[, id], attribute] of entries) attributes.set(id, attribute);
  return attributes;
}

function readRequest(cdb: Buffer): ReturnType<typeof Request.read> {
  const request = Request.read(cdb);
  for (const name of ['volume', 'partition'] as const) if (request[name] > 0) throw invalidField(Request.fields[name]);
  return request;
}

async function readAttribute(unit: DriveUnit, { cdb }: Command): Promise<Reply> {
  const { action, firstId, transferBytes } = readRequest(cdb);
  if (!Object.values(ACTION).includes(action)) throw invalidField(Request.fields.action);
  const hosts = await hostAttributes(unit);
  if (action === ACTION.volumes || action === ACTION.partitions) return upTo(transferBytes, ONLY_ONE);
  const all = [...deviceAttributes(unit, hosts), ...hosts];
  const parts =
    action === ACTION.ids
      ? all.map(([id]) => encoded(Header.fields.id, id))
      : all
          .filter(([id]) => id >= firstId)
          .flatMap(([id, { format, value }]) => [
            Header.write({ id, readOnly: !isHostId(id), format, lengthBytes: value.length }),
            Buffer.from(value),
          ]);
  return upTo(transferBytes, withLength(LIST_HEADER_BYTES, ...parts));
}

function parseAttributes(list: Buffer): Attributes {
  const attributes: Attributes = new Map();
  if (list.length < LIST_HEADER_BYTES) throw new CheckCondition(SENSE.parameterListLength);
  for (let rest = list.subarray(LIST_HEADER_BYTES); rest.length > 0; ) {
    const header = rest.length >= Header.lengthBytes ? Header.read(rest) : undefined;
    const end = Header.lengthBytes + (header?.lengthBytes ?? 0);
    if (!header || end > rest.length) throw new CheckCondition(SENSE.parameterListLength);
    if (!isHostId(header.id) || header.format === FORMAT.reserved) throw new CheckCondition(SENSE.invalidParameter);
    attributes.set(header.id, { format: header.format, value: Buffer.from(rest.subarray(Header.lengthBytes, end)) });
    rest = rest.subarray(end);
  }
  return attributes;
}

/** An empty value deletes its attribute. */
async function writeAttribute(unit: DriveUnit, command: Command): Promise<Reply> {
  const { transferBytes } = readRequest(command.cdb);
  const { tape, library } = unit;
  if (tape.isReadOnly) return { sense: SENSE.writeProtected };
  if (transferBytes === 0) return GOOD;
  if (transferBytes > 2 * MEMORY_BYTES) return { sense: SENSE.attributesFull };
  const changes = parseAttributes(command.takeData(transferBytes));
  const kept = [...new Map([...(await hostAttributes(unit)), ...changes])].filter(([, { value }]) => value.length > 0);
  if (usedBytes(new Map(kept)) > MEMORY_BYTES) return { sense: SENSE.attributesFull };

  const { attributes, surroundings } = library.store;
  await surroundings.engine.catalog.transact((tx) => {
    for (const [id, attribute] of changes) {
      if (attribute.value.length > 0) attributes.put(tx, [tape.cartridge.barcode, id], attribute);
      else attributes.delete(tx, [tape.cartridge.barcode, id]);
    }
  });
  return GOOD;
}

export const ATTRIBUTE_COMMANDS: CommandTable<DriveUnit> = {
  [OPCODE.readAttribute]: { access: 'read', run: readAttribute },
  [OPCODE.writeAttribute]: { access: 'write', run: writeAttribute },
};
