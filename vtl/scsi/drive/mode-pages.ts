// A drive's mode parameters: SSC-4, 8.3.
import { isDeepStrictEqual } from 'node:util';
import { bits, flag, layout, uint } from '../../layout.js';
import type { Drive } from '../../library/drive.js';
import { LTO, MAX_BLOCK_BYTES } from '../../media/lto.js';
import { fixedPage, type ModePage, type ModeParameters, type Selection, type Values } from '../mode-parameters.js';
import { CheckCondition, SENSE } from '../sense.js';

interface Settings {
  /** The size of a fixed block, or 0 when blocks are variable. */
  blockBytes: number;
  /** When it is off, every write is durable before it is answered. */
  buffered: boolean;
  /** Only reported back: the pool always compresses, and a cartridge's capacity counts bytes before that. */
  compression: boolean;
}

const DEFAULTS: Settings = { blockBytes: 0, buffered: true, compression: true };

const PAGE = {
  errorRecovery: 0x01,
  disconnect: 0x02,
  control: 0x0a,
  compression: 0x0f,
  configuration: 0x10,
  partitions: 0x11,
  power: 0x1a,
  exceptions: 0x1c,
  medium: 0x1d,
  /** Vendor-specific, and all zeros here. IBM's Windows driver needs it to exist. */
  readWriteControl: 0x25,
};
const CONTROL_EXTENSION_SUBPAGE = 0x01;

const DeviceSpecific = layout({ writeProtected: flag(0, 7), bufferedMode: bits(0, 6, 4) });
const BlockDescriptor = layout({ densityCode: uint(0), blockBytes: uint(5, 3) });
const Control = layout({ descriptorSense: flag(2, 2), writeProtected: flag(4, 3) }, 12);
const ControlExtension = layout({ hostSetsTimestamp: flag(4, 1) }, 32);
const Compression = layout(
  { enabled: flag(2, 7), capable: flag(2, 6), decompresses: flag(3, 7), algorithm: uint(4, 4), inverse: uint(8, 4) },
  16,
);
const Configuration = layout(
  { hasObjectIds: flag(8, 6), writesEndOfData: flag(10, 4), writeProtected: flag(10, 2), compression: uint(14) },
  16,
);
const Partitions = layout({ additional: uint(3), recognizesFormat: uint(5) }, 10);
const RECOGNIZES_FORMAT_AND_PARTITIONS = 3;
const Exceptions = layout({ disabled: flag(2, 3) }, 12);
const Medium = layout({ worm: flag(2, 0), labelRestrictions: uint(4), filemarkRestrictions: uint(5) }, 32);
/** A lone label may be overwritten, and so may all of the last filemarks but the first. */
const WORM_RULES = { labelRestrictions: 1, filemarkRestrictions: 2 };
const DEFAULT_ALGORITHM = 1;
/** LTO's medium type is the generation in the high digit, and this in the low one. */
const MEDIUM_TYPE = { data: 0x8, worm: 0xc };

export class DriveMode implements ModeParameters {
  settings = DEFAULTS;

  readonly pages: ModePage[] = [
    fixedPage(PAGE.errorRecovery, () => Buffer.alloc(12)),
    fixedPage(PAGE.disconnect, () => Buffer.alloc(16)),
    fixedPage(PAGE.control, () => Control.write({})),
    fixedPage(PAGE.control, () => ControlExtension.write({ hostSetsTimestamp: true }), CONTROL_EXTENSION_SUBPAGE),
    { code: PAGE.compression, sense: (values) => this.#compressionPage(values) },
    { code: PAGE.configuration, sense: (values) => this.#configurationPage(values) },
    fixedPage(PAGE.partitions, () => Partitions.write({ recognizesFormat: RECOGNIZES_FORMAT_AND_PARTITIONS })),
    fixedPage(PAGE.power, () => Buffer.alloc(12)),
    fixedPage(PAGE.exceptions, () => Exceptions.write({ disabled: true })),
    fixedPage(PAGE.medium, () => Medium.write({ worm: this.drive.tape?.cartridge.record.worm, ...WORM_RULES })),
    fixedPage(PAGE.readWriteControl, () => Buffer.alloc(32)),
  ];

  constructor(private readonly drive: Drive) {}

  header(): { mediumType: number; deviceSpecific: number; blockDescriptor: Buffer } {
    const { tape } = this.drive;
    const record = tape?.cartridge.record;
    const { blockBytes, buffered } = this.settings;
    return {
      mediumType: record ? (record.generation << 4) | MEDIUM_TYPE[record.worm ? 'worm' : 'data'] : 0,
      deviceSpecific: DeviceSpecific.write({ writeProtected: tape?.isReadOnly, bufferedMode: +buffered })[0]!,
      blockDescriptor: BlockDescriptor.write({ densityCode: record && LTO[record.generation].densityCode, blockBytes }),
    };
  }

  select({ deviceSpecific, blockDescriptor, pages }: Selection): boolean {
    const before = this.settings;
    const settings = { ...before, buffered: DeviceSpecific.read(Buffer.of(deviceSpecific)).bufferedMode > 0 };
    if (blockDescriptor.length > 0) {
      refuseIf(blockDescriptor.length !== BlockDescriptor.lengthBytes);
      settings.blockBytes = BlockDescriptor.read(blockDescriptor).blockBytes;
      refuseIf(settings.blockBytes > MAX_BLOCK_BYTES);
    }
    for (const [{ code, subpage }, page] of pages) {
      if (code === PAGE.control && !subpage) refuseIf(Object.values(Control.read(page)).includes(true));
      if (code === PAGE.partitions) refuseIf(Partitions.read(page).additional > 0);
      if (code === PAGE.configuration) refuseIf(Configuration.read(page).writeProtected);
      // Two pages hold this setting. The one that the host has changed wins over the one that it only echoes.
      const compression = compressionIn(code, page) ?? before.compression;
      if (compression !== before.compression) settings.compression = compression;
    }
    this.settings = settings;
    return !isDeepStrictEqual(before, settings);
  }

  reset(): void {
    this.settings = DEFAULTS;
  }

  #compresses(values: Values): boolean {
    return values !== 'current' || this.settings.compression;
  }

  #compressionPage(values: Values): Buffer {
    const fixed = { capable: true, decompresses: true, algorithm: DEFAULT_ALGORITHM, inverse: DEFAULT_ALGORITHM };
    return Compression.write({ enabled: this.#compresses(values), ...(values !== 'changeable' && fixed) });
  }

  #configurationPage(values: Values): Buffer {
    const fixed = { hasObjectIds: true, writesEndOfData: true };
    return Configuration.write({ compression: +this.#compresses(values), ...(values !== 'changeable' && fixed) });
  }
}

function compressionIn(code: number, page: Buffer): boolean | undefined {
  if (code === PAGE.compression) return Compression.read(page).enabled;
  return code === PAGE.configuration ? Configuration.read(page).compression > 0 : undefined;
}

function refuseIf(isInvalid: boolean): void {
  if (isInvalid) throw new CheckCondition(SENSE.invalidParameter);
}
