// Loading, erasing and describing the medium: SSC-4, 6.2, 7.1, 7.2, 7.6 and 7.8.
import { ascii, bits, flag, layout, uint } from '../../layout.js';
import { GENERATIONS, type Generation, LTO, MAX_BLOCK_BYTES } from '../../media/lto.js';
import { type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo, withLength } from '../command.js';
import { CheckCondition, invalidField, SENSE } from '../sense.js';
import type { DriveUnit } from './drive-unit.js';
import { rewind } from './position-commands.js';

export const MEGABYTE = 1e6;
export const TAPE_WIDTH_TENTHS_MM = 127;
export const LTO_ORGANIZATION = 'LTO-CVE';

const LoadUnload = layout({ toEnd: flag(4, 2), load: flag(4, 0) });
const FormatMedium = layout({ format: bits(2, 3, 0), listBytes: uint(3, 2) });
/** Formats 1 and 2 partition the tape as the mode page says, which is always in one piece. */
const LAST_FORMAT = 2;
const ReadBlockLimits = layout({ objectLimit: flag(1, 0) });
const BlockLimits = layout({ maxBytes: uint(1, 3), minBytes: uint(4, 2) });
const ReportDensity = layout({ mediumTypes: flag(1, 1), loadedOnly: flag(1, 0), allocationBytes: uint(7, 2) });
const Density = layout({
  primaryCode: uint(0),
  secondaryCode: uint(1),
  writable: flag(2, 7),
  isDefault: flag(2, 5),
  widthTenthsMm: uint(8, 2),
  tracks: uint(10, 2),
  capacityMegabytes: uint(12, 4),
  organization: ascii(16, 8),
  name: ascii(24, 8),
  description: ascii(32, 20),
});

async function loadUnload(unit: DriveUnit, { cdb, nexus }: Command): Promise<Reply> {
  const { drive } = unit;
  const { toEnd, load } = LoadUnload.read(cdb);
  if (toEnd && load) throw invalidField(LoadUnload.fields.toEnd);
  if (!drive.cartridge) return { sense: SENSE.noMedium };
  if (!load) {
    if (drive.preventers.size > 0) return { sense: SENSE.removalPrevented };
    await drive.unload();
  } else if (!drive.tape) {
    await drive.load();
    unit.raise(SENSE.mediumChanged, (other) => other !== nexus);
  }
  return load ? rewind(unit) : GOOD;
}

/** Short or long, it ends the data here. */
async function erase({ tape }: DriveUnit): Promise<Reply> {
  await tape.erase();
  return GOOD;
}

function formatMedium(unit: DriveUnit, { cdb }: Command): Promise<Reply> {
  const { format, listBytes } = FormatMedium.read(cdb);
  if (format > LAST_FORMAT) throw invalidField(FormatMedium.fields.format);
  if (listBytes > 0) throw invalidField(FormatMedium.fields.listBytes);
  if (unit.tape.position > 0) throw new CheckCondition(SENSE.pastBeginning);
  return erase(unit);
}

function readBlockLimits(_: DriveUnit, { cdb }: Command): Reply {
  if (ReadBlockLimits.read(cdb).objectLimit) throw invalidField(ReadBlockLimits.fields.objectLimit);
  return { data: BlockLimits.write({ maxBytes: MAX_BLOCK_BYTES, minBytes: 1 }) };
}

function reportDensitySupport(unit: DriveUnit, { cdb }: Command): Reply {
  const { mediumTypes, loadedOnly, allocationBytes } = ReportDensity.read(cdb);
  if (mediumTypes) throw invalidField(ReportDensity.fields.mediumTypes);
  const media: { generation: Generation; capacityBytes: number }[] = loadedOnly
    ? [unit.tape.cartridge.record]
    : GENERATIONS.map((generation) => ({ generation, ...LTO[generation] }));
  const descriptors = media.map(({ generation, capacityBytes }) =>
    Density.write({
      primaryCode: LTO[generation].densityCode,
      secondaryCode: LTO[generation].densityCode,
      writable: true,
      isDefault: loadedOnly || generation === unit.library.record.generation,
      widthTenthsMm: TAPE_WIDTH_TENTHS_MM,
      tracks: LTO[generation].tracks,
      capacityMegabytes: Math.floor(capacityBytes / MEGABYTE),
      organization: LTO_ORGANIZATION,
      name: LTO[generation].densityName,
      description: `Ultrium ${generation}`,
    }),
  );
  return upTo(allocationBytes, withLength(2, Buffer.alloc(2), ...descriptors));
}

export const MEDIUM_COMMANDS: CommandTable<DriveUnit> = {
  [OPCODE.loadUnload]: { access: 'write', run: loadUnload },
  [OPCODE.erase]: { access: 'write', run: erase },
  [OPCODE.formatMedium]: { access: 'write', run: formatMedium },
  [OPCODE.readBlockLimits]: { access: 'any', run: readBlockLimits },
  [OPCODE.reportDensitySupport]: { access: 'any', run: reportDensitySupport },
};
