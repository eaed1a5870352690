// READ, WRITE and WRITE FILEMARKS: SSC-4, 6.4, 6.8 and 6.9.
import { flag, layout, uint } from '../../layout.js';
import { FILEMARK } from '../../media/block-map.js';
import { MAX_BLOCK_BYTES } from '../../media/lto.js';
import type { Tape } from '../../media/tape.js';
import {
  type Command,
  type CommandTable,
  GOOD,
  MAX_TRANSFER_BYTES,
  OPCODE,
  type Reply,
  transferBuffers,
} from '../command.js';
import { invalidField, SENSE, type Sense, senseOf } from '../sense.js';
import type { DriveUnit } from './drive-unit.js';

/** `length` counts blocks when `fixed` is set, and otherwise the bytes of one block. */
const Transfer = layout({ suppressIncorrectLength: flag(1, 1), fixed: flag(1, 0), length: uint(2, 3) });
const WriteFilemarks = layout({ setmarks: flag(1, 1), immediate: flag(1, 0), count: uint(2, 3) });

export function endOfData(tape: Tape): Sense {
  return { ...SENSE.endOfData, endOfMedium: tape.isNearEnd };
}

function fixedBlockBytes({ modeParameters }: DriveUnit, count: number): number {
  const { blockBytes } = modeParameters.settings;
  if (blockBytes === 0) throw invalidField(Transfer.fields.fixed);
  if (count * blockBytes > MAX_TRANSFER_BYTES) throw invalidField(Transfer.fields.length);
  return blockBytes;
}

function read(unit: DriveUnit, { cdb }: Command): Reply | Promise<Reply> {
  const { fixed, suppressIncorrectLength, length } = Transfer.read(cdb);
  if (fixed && suppressIncorrectLength) throw invalidField(Transfer.fields.fixed);
  const { tape } = unit;
  if (fixed) return readFixed(unit, tape, length, fixedBlockBytes(unit, length));
  return length === 0 ? GOOD : readVariable(unit, tape, length, suppressIncorrectLength);
}

async function readVariable(unit: DriveUnit, tape: Tape, wantedBytes: number, suppress: boolean): Promise<Reply> {
  const mark = passMark(tape);
  if (mark) return { sense: { ...mark, information: wantedBytes } };
  const { sizeBytes } = tape.map.at(tape.position);
  const data = transferBuffers.take(Math.min(wantedBytes, sizeBytes));
  if (!(await readBlocks(unit, tape, data, 1))) return { sense: { ...SENSE.readError, information: wantedBytes } };
  const isSuppressed = suppress && (sizeBytes < wantedBytes || unit.modeParameters.settings.blockBytes === 0);
  if (sizeBytes === wantedBytes || isSuppressed) return { data };
  return { data, sense: { ...SENSE.incorrectLength, information: wantedBytes - sizeBytes } };
}

async function readFixed(unit: DriveUnit, tape: Tape, wanted: number, blockBytes: number): Promise<Reply> {
  const next = tape.position < tape.map.end ? tape.map.at(tape.position) : undefined;
  const count = next?.sizeBytes === blockBytes ? Math.min(wanted, next.count) : 0;
  const data = transferBuffers.take(count * blockBytes);
  const endingAfter = (done: number, sense: Sense): Reply => ({
    data: data.subarray(0, done * blockBytes),
    sense: { ...sense, information: wanted - done },
  });
  if (count > 0 && !(await readBlocks(unit, tape, data, count))) {
    // The blocks before the damaged one are still owed.
    tape.spaceBlocks(-count);
    for (let done = 0; done < count; done++) {
      const block = data.subarray(done * blockBytes, (done + 1) * blockBytes);
      if (!(await readBlocks(unit, tape, block, 1))) return endingAfter(done, SENSE.readError);
    }
  }
  if (count === wanted) return { data };
  const mark = passMark(tape);
  if (!mark) tape.spaceBlocks(1);
  return endingAfter(count, mark ?? SENSE.incorrectLength);
}

/** If no block comes next, says what does, and passes it if it is a filemark. */
function passMark(tape: Tape): Sense | undefined {
  if (tape.position === tape.map.end) return endOfData(tape);
  if (tape.map.at(tape.position).sizeBytes !== FILEMARK) return undefined;
  tape.spaceFilemarks(1);
  return SENSE.filemark;
}

/** Returns whether they could be read. */
async function readBlocks({ drive, library }: DriveUnit, tape: Tape, target: Buffer, blocks: number): Promise<boolean> {
  const { position } = tape;
  try {
    await tape.read(target, blocks);
    drive.activity.readBytes += target.length;
    return true;
  } catch (error) {
    library.store.surroundings.log.error(
      { barcode: tape.cartridge.barcode, position, err: error },
      'cannot read a block',
    );
    return false;
  }
}

async function write(unit: DriveUnit, command: Command): Promise<Reply> {
  const { fixed, length } = Transfer.read(command.cdb);
  const { tape } = unit;
  const blockBytes = fixed ? fixedBlockBytes(unit, length) : length;
  if (blockBytes > MAX_BLOCK_BYTES) throw invalidField(Transfer.fields.length);
  if (length === 0) return GOOD;
  const data = command.takeData(fixed ? length * blockBytes : length);
  try {
    await tape.write(data, blockBytes);
    if (!unit.modeParameters.settings.buffered) await tape.recording.flush();
  } catch (error) {
    command.takenBytes = 0;
    return failedWrite(error, length);
  }
  unit.drive.activity.writtenBytes += data.length;
  return tape.shouldWarnWriter ? { sense: SENSE.earlyWarning } : GOOD;
}

async function writeFilemarks({ tape, modeParameters }: DriveUnit, { cdb }: Command): Promise<Reply> {
  const { setmarks, immediate, count } = WriteFilemarks.read(cdb);
  if (setmarks) throw invalidField(WriteFilemarks.fields.setmarks);
  try {
    await tape.writeFilemarks(count);
    if (!immediate || !modeParameters.settings.buffered) await tape.recording.flush();
  } catch (error) {
    return failedWrite(error, count);
  }
  return count > 0 && tape.shouldWarnWriter ? { sense: SENSE.earlyWarning } : GOOD;
}

function failedWrite(error: unknown, residual: number): Reply {
  const sense = senseOf(error);
  if (!sense) throw error;
  return { sense: { ...sense, information: residual } };
}

export const TRANSFER_COMMANDS: CommandTable<DriveUnit> = {
  [OPCODE.read]: { access: 'read', run: read },
  [OPCODE.write]: { access: 'write', run: write },
  [OPCODE.writeFilemarks]: { access: 'write', run: writeFilemarks },
};
