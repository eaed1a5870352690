// The commands that every logical unit has: SPC-4.
import { bits, flag, layout, uint } from '../layout.js';
import { CONFLICT, type Command, type CommandTable, GOOD, OPCODE, type Reply, upTo } from './command.js';
import { inquiry } from './inquiry.js';
import { LOG_COMMANDS } from './log-sense.js';
import type { LogicalUnit } from './logical-unit.js';
import { MODE_COMMANDS } from './mode-parameters.js';
import { persistentReserveIn } from './reserve-in.js';
import { persistentReserveOut } from './reserve-out.js';
import { CheckCondition, encodeSense, invalidField, SENSE } from './sense.js';

const RequestSense = layout({ descriptorFormat: flag(1, 0), allocationBytes: uint(4) });
const Reserve = layout({ thirdParty: flag(1, 4) });
const PreventAllow = layout({ prevent: bits(4, 1, 0) });
const SendDiagnostic = layout({ listBytes: uint(3, 2) });
const Maintenance = layout({ action: bits(1, 4, 0), transferBytes: uint(6, 4) });
const TIMESTAMP_ACTION = 0x0f;
const Timestamp = layout({ lengthBytes: uint(0, 2), origin: bits(2, 2, 0), valueMs: uint(4, 6) }, 12);
const TIMESTAMP_ORIGIN = { powerOn: 0, host: 2 };

/** Sense goes out with each failure, so all that is left to ask for is an attention, or why the unit is not ready. */
export function requestSense(unit: LogicalUnit | undefined, { cdb, nexus }: Command): Reply {
  const { descriptorFormat, allocationBytes } = RequestSense.read(cdb);
  if (descriptorFormat) throw invalidField(RequestSense.fields.descriptorFormat);
  const sense = unit ? (nexus.takeAttention(unit) ?? unit.notReady ?? SENSE.none) : SENSE.noSuchLun;
  return upTo(allocationBytes, encodeSense(sense));
}

function reserveOrRelease({ reservations }: LogicalUnit, { cdb, nexus }: Command, reserves: boolean): Reply {
  if (Reserve.read(cdb).thirdParty) throw invalidField(Reserve.fields.thirdParty);
  if (reservations.state.registrations.length > 0) return CONFLICT;
  if (reserves) reservations.holder = nexus;
  else if (reservations.holder === nexus) reservations.holder = undefined;
  return GOOD;
}

function preventAllow({ preventers, reservations }: LogicalUnit, { cdb, nexus }: Command): Reply {
  const { prevent } = PreventAllow.read(cdb);
  if (prevent > 1) throw invalidField(PreventAllow.fields.prevent);
  if (prevent === 0) preventers.delete(nexus);
  else if (reservations.allows(nexus, 'write')) preventers.add(nexus);
  else return CONFLICT;
  return GOOD;
}

/** There is no hardware to test, and no diagnostic page. */
function sendDiagnostic(_: LogicalUnit, { cdb }: Command): Reply {
  if (SendDiagnostic.read(cdb).listBytes > 0) throw invalidField(SendDiagnostic.fields.listBytes);
  return GOOD;
}

function timestampBytes(cdb: Buffer): number {
  const { action, transferBytes } = Maintenance.read(cdb);
  if (action !== TIMESTAMP_ACTION) throw invalidField(Maintenance.fields.action);
  return transferBytes;
}

function reportTimestamp({ timestamp, library }: LogicalUnit, { cdb }: Command): Reply {
  const data = Timestamp.write({
    lengthBytes: Timestamp.lengthBytes - Timestamp.fields.lengthBytes.end,
    origin: timestamp.isSet ? TIMESTAMP_ORIGIN.host : TIMESTAMP_ORIGIN.powerOn,
    valueMs: timestamp.valueMs + Math.floor(library.store.surroundings.clock.elapsedMs() - timestamp.atElapsedMs),
  });
  return upTo(timestampBytes(cdb), data);
}

function setTimestamp(unit: LogicalUnit, command: Command): Reply {
  const listBytes = timestampBytes(command.cdb);
  if (listBytes === 0) return GOOD;
  if (listBytes < Timestamp.lengthBytes) throw new CheckCondition(SENSE.parameterListLength);
  const { valueMs } = Timestamp.read(command.takeData(listBytes));
  unit.timestamp = { valueMs, atElapsedMs: unit.library.store.surroundings.clock.elapsedMs(), isSet: true };
  return GOOD;
}

const reserve = {
  access: 'status',
  run: (unit: LogicalUnit, command: Command) => reserveOrRelease(unit, command, true),
} as const;
const release = {
  access: 'any',
  run: (unit: LogicalUnit, command: Command) => reserveOrRelease(unit, command, false),
} as const;

export const PRIMARY_COMMANDS: CommandTable<LogicalUnit> = {
  ...MODE_COMMANDS,
  ...LOG_COMMANDS,
  [OPCODE.inquiry]: { access: 'any', unqueued: true, ignoresAttention: true, run: inquiry },
  [OPCODE.requestSense]: { access: 'any', unqueued: true, ignoresAttention: true, run: requestSense },
  [OPCODE.testUnitReady]: { access: 'status', unqueued: true, run: ({ notReady }) => ({ sense: notReady }) },
  [OPCODE.reserve6]: reserve,
  [OPCODE.reserve10]: reserve,
  [OPCODE.release6]: release,
  [OPCODE.release10]: release,
  [OPCODE.persistentReserveIn]: { access: 'any', run: persistentReserveIn },
  [OPCODE.persistentReserveOut]: { access: 'any', run: persistentReserveOut },
  [OPCODE.preventAllow]: { access: 'any', run: preventAllow },
  [OPCODE.sendDiagnostic]: { access: 'write', run: sendDiagnostic },
  [OPCODE.maintenanceIn]: { access: 'any', run: reportTimestamp },
  [OPCODE.maintenanceOut]: { access: 'write', run: setTimestamp },
};
