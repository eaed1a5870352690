// PERSISTENT RESERVE IN: SPC-4, 6.15.
import { bits, bytes, encoded, flag, layout, uint } from '../layout.js';
import { CONFLICT, type Command, type Reply, upTo, withLength } from './command.js';
import type { LogicalUnit } from './logical-unit.js';
import { RESERVATION_TYPES, type Registration, type Reservations } from './reservations.js';
import { invalidField } from './sense.js';

const Request = layout({ action: bits(1, 4, 0), allocationBytes: uint(7, 2) });
const Reservation = layout({ key: bytes(0, 8), type: bits(13, 3, 0) }, 16);
const Capabilities = layout(
  { lengthBytes: uint(0, 2), canLast: flag(2, 0), hasTypes: flag(3, 7), lasts: flag(3, 0), types: uint(4, 2) },
  8,
);
/** Types 1, 3, 5, 6, 7 and 8, in the standard's order of bits. */
const SUPPORTED_TYPES = 0xea01;
const FullStatus = layout({ key: bytes(0, 8), holds: flag(12, 0), type: bits(13, 3, 0), targetPort: uint(18, 2) });
/** The start of a TransportID that names an iSCSI initiator port. */
const ISCSI_PORT_ID = Buffer.from([0x45, 0]);

const keyBytes = (key = ''): Buffer => Buffer.from(key, 'hex');

function listed({ generation }: Reservations, entries: Buffer[]): Buffer {
  return Buffer.concat([encoded(uint(0, 4), generation), withLength(4, ...entries)]);
}

function readKeys(reservations: Reservations): Buffer {
  return listed(
    reservations,
    reservations.state.registrations.map(({ key }) => keyBytes(key)),
  );
}

function readReservation(reservations: Reservations): Buffer {
  const { reservation } = reservations.state;
  if (!reservation) return listed(reservations, []);
  const { type, portName } = reservation;
  const key = RESERVATION_TYPES[type]!.admits === 'all' ? undefined : reservations.keyOf(portName);
  return listed(reservations, [Reservation.write({ key: keyBytes(key), type })]);
}

function reportCapabilities({ state: { lasts } }: Reservations): Buffer {
  const { lengthBytes } = Capabilities;
  return Capabilities.write({ lengthBytes, canLast: true, hasTypes: true, lasts, types: SUPPORTED_TYPES });
}

function readFullStatus(reservations: Reservations): Buffer {
  const describe = ({ key, portName }: Registration): Buffer[] => {
    const holds = reservations.holdsPersistently(portName);
    const name = Buffer.alloc(4 * Math.ceil((Buffer.byteLength(portName) + 1) / 4));
    name.write(portName);
    const type = holds ? reservations.state.reservation?.type : 0;
    const status = FullStatus.write({ key: keyBytes(key), holds, type, targetPort: 1 });
    return [status, withLength(4, ISCSI_PORT_ID, withLength(2, name))];
  };
  return listed(reservations, reservations.state.registrations.flatMap(describe));
}

/** By service action. */
const REPORTS = [readKeys, readReservation, reportCapabilities, readFullStatus];

export function persistentReserveIn({ reservations }: LogicalUnit, { cdb }: Command): Reply {
  if (reservations.holder) return CONFLICT;
  const { action, allocationBytes } = Request.read(cdb);
  const report = REPORTS[action];
  if (!report) throw invalidField(Request.fields.action);
  return upTo(allocationBytes, report(reservations));
}
