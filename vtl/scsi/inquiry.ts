import { ascii, bits, flag, layout, uint } from '../layout.js';
import { type Command, type Reply, upTo, withLength } from './command.js';
import { DEVICE_TYPE, type Product } from './identities.js';
import type { LogicalUnit } from './logical-unit.js';
import { invalidField, SENSE } from './sense.js';

const Inquiry = layout({ vital: flag(1, 0), page: uint(2), allocationBytes: uint(3, 2) });

/** SPC-4, 6.6.2. */
const StandardData = layout(
  {
    deviceType: uint(0),
    removable: flag(1, 7),
    version: uint(2),
    hierarchicalLuns: flag(3, 4),
    responseFormat: bits(3, 3, 0),
    additionalBytes: uint(4),
    /** Obsolete, but mtx asks for volume tags only if it is set. */
    barcodeReader: flag(6, 5),
    queuesCommands: flag(7, 1),
    vendor: ascii(8, 8),
    model: ascii(16, 16),
    revision: ascii(32, 4),
    serial: ascii(38, 12),
    hasBarcodeReader: flag(55, 0),
  },
  96,
);
const SPC_4 = 6;
const RESPONSE_FORMAT = 2;
const NO_DEVICE = 0x7f;

const DesignatorHeader = layout({ codeSet: bits(0, 3, 0), type: bits(1, 3, 0), lengthBytes: uint(3) });
const VendorDesignator = layout({ vendor: ascii(0, 8), model: ascii(8, 16), serial: ascii(24, 10) });
const CODE_SET = { binary: 1, ascii: 2 };
const DESIGNATOR_TYPE = { vendor: 1, naa: 3 };
/** NAA 3 is "locally assigned", which needs no company number. */
const NAA_LOCAL_PREFIX = '3ca957';

const DriveCapabilities = layout({ worm: flag(0, 0) }, 4);

const VPD_PAGE = { supported: 0x00, serial: 0x80, identification: 0x83, driveCapabilities: 0xb0 };

/** A designator as in page 83. The changer gives each drive's too, which is how software pairs the two. */
export function vendorDesignator({ vendor, model }: Product, serial: string): Buffer {
  return designator(CODE_SET.ascii, DESIGNATOR_TYPE.vendor, VendorDesignator.write({ vendor, model, serial }));
}

function designator(codeSet: number, type: number, value: Buffer): Buffer {
  return Buffer.concat([DesignatorHeader.write({ codeSet, type, lengthBytes: value.length }), value]);
}

function vitalPages({ deviceType, product, serial }: LogicalUnit): Map<number, Buffer> {
  const naa = designator(CODE_SET.binary, DESIGNATOR_TYPE.naa, Buffer.from(NAA_LOCAL_PREFIX + serial, 'hex'));
  const pages = new Map<number, Buffer>([
    [VPD_PAGE.serial, Buffer.from(serial)],
    [VPD_PAGE.identification, Buffer.concat([vendorDesignator(product, serial), naa])],
  ]);
  if (deviceType === DEVICE_TYPE.drive) pages.set(VPD_PAGE.driveCapabilities, DriveCapabilities.write({ worm: true }));
  return pages.set(VPD_PAGE.supported, Buffer.from([VPD_PAGE.supported, ...pages.keys()]));
}

/** With no unit, it says that there is none at this LUN. */
export function inquiry(unit: LogicalUnit | undefined, { cdb }: Command): Reply {
  const { vital, page, allocationBytes } = Inquiry.read(cdb);
  if (!vital && page === 0) return upTo(allocationBytes, standardData(unit));
  if (!unit) return { sense: SENSE.noSuchLun };
  const body = vital && vitalPages(unit).get(page);
  if (!body) throw invalidField(Inquiry.fields.page);
  return upTo(allocationBytes, Buffer.concat([Buffer.from([unit.deviceType, page]), withLength(2, body)]));
}

function standardData(unit: LogicalUnit | undefined): Buffer {
  const isChanger = unit?.deviceType === DEVICE_TYPE.changer;
  return StandardData.write({
    ...(unit?.product ?? { vendor: '', model: '', revision: '' }),
    deviceType: unit?.deviceType ?? NO_DEVICE,
    removable: unit !== undefined,
    version: SPC_4,
    hierarchicalLuns: true,
    responseFormat: RESPONSE_FORMAT,
    additionalBytes: StandardData.lengthBytes - StandardData.fields.additionalBytes.end,
    barcodeReader: isChanger,
    hasBarcodeReader: isChanger,
    queuesCommands: true,
    serial: unit?.serial,
  });
}
