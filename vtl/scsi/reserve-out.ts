// PERSISTENT RESERVE OUT: SPC-4, 5.13 and 6.16.
import { bits, bytes, flag, layout, uint } from '../layout.js';
import { CONFLICT, type Command, GOOD, type Reply } from './command.js';
import type { LogicalUnit } from './logical-unit.js';
import { type PersistentState, RESERVATION_TYPES, type Reservations } from './reservations.js';
import { CheckCondition, invalidField, SENSE, type Sense } from './sense.js';

const MAX_REGISTRATIONS = 256;
const NO_KEY = '0'.repeat(16);

const Cdb = layout({ action: bits(1, 4, 0), scope: bits(2, 7, 4), type: bits(2, 3, 0), listBytes: uint(5, 4) });
const Parameters = layout(
  { key: bytes(0, 8), actionKey: bytes(8, 8), namesPorts: flag(20, 3), lasts: flag(20, 0) },
  24,
);

interface Request {
  portName: string;
  type: number;
  actionKey: string;
  lasts: boolean;
}

/** The new state; what other hosts that stay registered are to be told; and what those that do not. */
type Change = { state: PersistentState; kept?: Sense; dropped?: Sense } | 'conflict';

interface Action {
  /** `none` ignores the key that the host gives, `own` wants its key or zero if it has none, `registered` its key. */
  key: 'none' | 'own' | 'registered';
  hasType?: boolean;
  countsAsGeneration?: boolean;
  apply(reservations: Reservations, request: Request): Change;
}

const admitted = ({ reservation }: PersistentState): string | undefined =>
  reservation && RESERVATION_TYPES[reservation.type]!.admits;

function register({ state }: Reservations, { portName, actionKey, lasts }: Request): Change {
  const others = state.registrations.filter((registration) => registration.portName !== portName);
  if (actionKey !== NO_KEY) {
    if (others.length >= MAX_REGISTRATIONS) throw new CheckCondition(SENSE.tooManyRegistrations);
    return { state: { ...state, registrations: [...others, { portName, key: actionKey }], lasts } };
  }
  if (others.length === state.registrations.length) return { state };
  const ends = admitted(state) === 'all' ? others.length === 0 : state.reservation?.portName === portName;
  return {
    state: { registrations: others, reservation: ends ? undefined : state.reservation, lasts },
    kept: ends && admitted(state) === 'registrants' ? SENSE.reservationReleased : undefined,
  };
}

function reserve(reservations: Reservations, { portName, type }: Request): Change {
  const { state } = reservations;
  if (!state.reservation) return { state: { ...state, reservation: { type, portName } } };
  return reservations.holdsPersistently(portName) && state.reservation.type === type ? { state } : 'conflict';
}

function release(reservations: Reservations, { portName, type }: Request): Change {
  const { state } = reservations;
  if (!reservations.holdsPersistently(portName)) return { state };
  if (state.reservation?.type !== type) throw new CheckCondition(SENSE.invalidRelease);
  const kept = admitted(state) === 'holder' ? undefined : SENSE.reservationReleased;
  return { state: { ...state, reservation: undefined }, kept };
}

function clear({ state }: Reservations): Change {
  return { state: { registrations: [], lasts: state.lasts }, dropped: SENSE.reservationPreempted };
}

// There is nothing more to do for PREEMPT AND ABORT: a command is checked against reservations only as it starts.
function preempt(reservations: Reservations, { portName, type, actionKey }: Request): Change {
  const { state } = reservations;
  const { reservation, registrations } = state;
  const takesOver =
    admitted(state) === 'all'
      ? actionKey === NO_KEY
      : reservation !== undefined && reservations.keyOf(reservation.portName) === actionKey;
  if (!takesOver && actionKey === NO_KEY) throw new CheckCondition(SENSE.invalidParameter);
  if (!takesOver && !registrations.some(({ key }) => key === actionKey)) return 'conflict';
  const stay = registrations.filter((other) => other.portName === portName || ![other.key, NO_KEY].includes(actionKey));
  return {
    state: { ...state, registrations: stay, reservation: takesOver ? { type, portName } : reservation },
    kept: takesOver && reservation?.type !== type ? SENSE.reservationReleased : undefined,
    dropped: SENSE.registrationPreempted,
  };
}

/** By service action. */
const ACTIONS: Action[] = [
  { key: 'own', countsAsGeneration: true, apply: register },
  { key: 'registered', hasType: true, apply: reserve },
  { key: 'registered', hasType: true, apply: release },
  { key: 'registered', countsAsGeneration: true, apply: clear },
  { key: 'registered', hasType: true, countsAsGeneration: true, apply: preempt },
  { key: 'registered', hasType: true, countsAsGeneration: true, apply: preempt },
  { key: 'none', countsAsGeneration: true, apply: register },
];

export async function persistentReserveOut(unit: LogicalUnit, command: Command): Promise<Reply> {
  const { reservations } = unit;
  if (reservations.holder) return CONFLICT;
  const { action: actionCode, scope, type, listBytes } = Cdb.read(command.cdb);
  const action = ACTIONS[actionCode];
  if (!action) throw invalidField(Cdb.fields.action);
  if (action.hasType && (scope !== 0 || !RESERVATION_TYPES[type])) throw invalidField(Cdb.fields.type);
  if (listBytes !== Parameters.lengthBytes) throw new CheckCondition(SENSE.parameterListLength);
  const { key, actionKey, namesPorts, lasts } = Parameters.read(command.takeData(listBytes));
  if (namesPorts) throw new CheckCondition(SENSE.invalidParameter);

  const { portName } = command.nexus;
  const ownKey = reservations.keyOf(portName) ?? (action.key === 'own' ? NO_KEY : undefined);
  if (action.key !== 'none' && key.toString('hex') !== ownKey) return CONFLICT;
  const change = action.apply(reservations, { portName, type, actionKey: actionKey.toString('hex'), lasts });
  if (change === 'conflict') return CONFLICT;

  const others = reservations.state.registrations.filter((other) => other.portName !== portName);
  await reservations.update(change.state);
  if (action.countsAsGeneration) reservations.generation++;
  for (const other of others) {
    const attention = reservations.keyOf(other.portName) === undefined ? change.dropped : change.kept;
    if (attention) unit.raise(attention, (nexus) => nexus.portName === other.portName);
  }
  return GOOD;
}
