// REWIND, SPACE, LOCATE and READ POSITION: SSC-4, 6.3, 6.6, 7.3, 7.7 and 7.11. Moving first flushes what was written.
// All of it is quick, so a command's IMMED bit changes nothing.
import { bits, type Field, flag, int, layout, uint } from '../../layout.js';
import type { Stop, Tape } from '../../media/tape.js';
import { type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo } from '../command.js';
import { invalidField, SENSE } from '../sense.js';
import type { DriveUnit } from './drive-unit.js';
import { endOfData } from './transfer-commands.js';

const Space6 = layout({ code: bits(1, 3, 0), count: int(2, 3) });
const Space16 = layout({ code: bits(1, 3, 0), count: int(4, 8) });
const SPACE_CODE = { blocks: 0, filemarks: 1, endOfData: 3 };

const Locate10 = layout({ changePartition: flag(1, 1), target: uint(3, 4), partition: uint(8) });
const Locate16 = layout({ type: bits(1, 5, 3), changePartition: flag(1, 1), partition: uint(3), target: uint(4, 8) });
const LOCATE_TYPE = { object: 0, file: 1, endOfData: 3 };

const ReadPosition = layout({ form: bits(1, 4, 0), allocationBytes: uint(7, 2) });
const POSITION_FORM = { short: 0x00, shortVendor: 0x01, long: 0x06, extended: 0x08 };
const ends = { atBeginning: flag(0, 7), nearEnd: flag(0, 6) };
const ShortPosition = layout({ ...ends, overflow: flag(0, 1), first: uint(4, 4), last: uint(8, 4) }, 20);
const LongPosition = layout({ ...ends, first: uint(8, 8), file: uint(16, 8) }, 32);
const ExtendedPosition = layout({ ...ends, additionalBytes: uint(2, 2), first: uint(8, 8), last: uint(16, 8) }, 32);

export async function rewind({ tape }: DriveUnit): Promise<Reply> {
  await tape.recording.settle();
  tape.locate(0);
  return GOOD;
}

async function space({ tape }: DriveUnit, { cdb }: Command, Space: typeof Space6): Promise<Reply> {
  const { code, count } = Space.read(cdb);
  if (!Object.values(SPACE_CODE).includes(code)) throw invalidField(Space.fields.code);
  await tape.recording.flush();
  if (code === SPACE_CODE.endOfData) return moveTo(tape, tape.map.end);
  return stopped(tape, code === SPACE_CODE.blocks ? tape.spaceBlocks(count) : tape.spaceFilemarks(count));
}

function stopped(tape: Tape, stop: Stop | undefined): Reply {
  if (!stop) return GOOD;
  const senses = { filemark: SENSE.filemark, beginning: SENSE.beginningOfMedium, end: endOfData(tape) };
  return { sense: { ...senses[stop.at], information: stop.residual } };
}

function moveTo(tape: Tape, position: number): Reply {
  tape.locate(position);
  return position > tape.map.end ? { sense: endOfData(tape) } : GOOD;
}

function checkPartition(request: { changePartition: boolean; partition: number }, field: Field<number>): void {
  if (request.changePartition && request.partition !== 0) throw invalidField(field);
}

async function locate10({ tape }: DriveUnit, { cdb }: Command): Promise<Reply> {
  const request = Locate10.read(cdb);
  checkPartition(request, Locate10.fields.partition);
  await tape.recording.flush();
  return moveTo(tape, request.target);
}

async function locate16({ tape }: DriveUnit, { cdb }: Command): Promise<Reply> {
  const request = Locate16.read(cdb);
  const { type, target } = request;
  checkPartition(request, Locate16.fields.partition);
  if (!Object.values(LOCATE_TYPE).includes(type)) throw invalidField(Locate16.fields.type);
  await tape.recording.flush();
  if (type === LOCATE_TYPE.file) return moveTo(tape, tape.map.fileStart(target));
  return moveTo(tape, type === LOCATE_TYPE.object ? target : tape.map.end);
}

function readPosition({ tape }: DriveUnit, { cdb }: Command): Reply {
  const { form, allocationBytes } = ReadPosition.read(cdb);
  const { position } = tape;
  const common = { atBeginning: position === 0, nearEnd: tape.isNearEnd, first: position, last: position };
  switch (form) {
    case POSITION_FORM.short:
    case POSITION_FORM.shortVendor:
      return { data: ShortPosition.write({ ...common, overflow: position >= 2 ** 32 }) };
    case POSITION_FORM.long:
      return { data: LongPosition.write({ ...common, file: tape.map.before(position).filemarks }) };
    case POSITION_FORM.extended: {
      const additionalBytes = ExtendedPosition.lengthBytes - ExtendedPosition.fields.additionalBytes.end;
      return upTo(allocationBytes, ExtendedPosition.write({ ...common, additionalBytes }));
    }
    default:
      throw invalidField(ReadPosition.fields.form);
  }
}

export const POSITION_COMMANDS: CommandTable<DriveUnit> = {
  [OPCODE.rewind]: { access: 'read', run: rewind },
  [OPCODE.space6]: { access: 'read', run: (unit, command) => space(unit, command, Space6) },
  [OPCODE.space16]: { access: 'read', run: (unit, command) => space(unit, command, Space16) },
  [OPCODE.locate10]: { access: 'read', run: locate10 },
  [OPCODE.locate16]: { access: 'read', run: locate16 },
  [OPCODE.readPosition]: { access: 'read', run: readPosition },
};
