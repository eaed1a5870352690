import { CapstanError, type ErrorCode } from '../../common/errors.js';
import { bits, type Field, flag, int, layout, uint } from '../layout.js';

export interface Sense {
  key: number;
  /** The additional sense code and its qualifier. */
  code: number;
  filemark?: boolean;
  endOfMedium?: boolean;
  incorrectLength?: boolean;
  /** Usually a residual: what was asked for, less what was done. */
  information?: number;
  /** The byte of the CDB that is at fault. */
  cdbOffset?: number;
}

const withKey =
  (key: number) =>
  (code: number, flags?: Partial<Sense>): Sense => ({ key, code, ...flags });
const noSense = withKey(0x0);
const notReady = withKey(0x2);
const mediumError = withKey(0x3);
const hardwareError = withKey(0x4);
const illegalRequest = withKey(0x5);
const unitAttention = withKey(0x6);
const dataProtect = withKey(0x7);
const blankCheck = withKey(0x8);
const abortedCommand = withKey(0xb);
const volumeOverflow = withKey(0xd);

export const SENSE = {
  none: noSense(0x0000),
  incorrectLength: noSense(0x0000, { incorrectLength: true }),
  filemark: noSense(0x0001, { filemark: true }),
  earlyWarning: noSense(0x0002, { endOfMedium: true, information: 0 }),
  beginningOfMedium: noSense(0x0004, { endOfMedium: true }),
  noMedium: notReady(0x3a00),
  writeError: mediumError(0x0c00),
  readError: mediumError(0x1100),
  mediumCorrupted: mediumError(0x3100),
  positionLost: mediumError(0x3b00),
  internalFailure: hardwareError(0x4400),
  dataTooShort: illegalRequest(0x0e03),
  parameterListLength: illegalRequest(0x1a00),
  invalidOpcode: illegalRequest(0x2000),
  invalidElement: illegalRequest(0x2101),
  invalidCdbField: illegalRequest(0x2400),
  noSuchLun: illegalRequest(0x2500),
  invalidParameter: illegalRequest(0x2600),
  invalidRelease: illegalRequest(0x2604),
  commandSequence: illegalRequest(0x2c00),
  cannotSave: illegalRequest(0x3900),
  pastBeginning: illegalRequest(0x3b0c),
  destinationFull: illegalRequest(0x3b0d),
  sourceEmpty: illegalRequest(0x3b0e),
  removalPrevented: illegalRequest(0x5302),
  tooManyRegistrations: illegalRequest(0x5504),
  attributesFull: illegalRequest(0x5506),
  mediumChanged: unitAttention(0x2800),
  portAccessed: unitAttention(0x2801),
  powerOn: unitAttention(0x2900),
  reset: unitAttention(0x2903),
  nexusLost: unitAttention(0x2907),
  modeChanged: unitAttention(0x2a01),
  reservationPreempted: unitAttention(0x2a03),
  reservationReleased: unitAttention(0x2a04),
  registrationPreempted: unitAttention(0x2a05),
  inquiryChanged: unitAttention(0x3f03),
  lunsChanged: unitAttention(0x3f0e),
  writeProtected: dataProtect(0x2700),
  overwriteForbidden: dataProtect(0x300c),
  endOfData: blankCheck(0x0005),
  overtaken: abortedCommand(0x0000),
  endOfMedium: volumeOverflow(0x0002, { endOfMedium: true }),
} as const;

/** Thrown to end a command with this sense. */
export class CheckCondition extends Error {
  constructor(readonly sense: Sense) {
    super(`check condition ${sense.key.toString(16)}/${sense.code.toString(16)}`);
  }
}

export function invalidField(field: Pick<Field<unknown>, 'offset'>): CheckCondition {
  return new CheckCondition({ ...SENSE.invalidCdbField, cdbOffset: field.offset });
}

const SENSE_OF_ERROR: Partial<Record<ErrorCode, Sense>> = {
  'read-only': SENSE.writeProtected,
  locked: SENSE.overwriteForbidden,
  'no-space': SENSE.endOfMedium,
  unavailable: SENSE.positionLost,
  io: SENSE.writeError,
  damaged: SENSE.readError,
  exists: SENSE.destinationFull,
  denied: SENSE.removalPrevented,
  'not-found': SENSE.invalidElement,
  busy: SENSE.overtaken,
};

/** Undefined for an error that no command should meet. */
export function senseOf(error: unknown): Sense | undefined {
  if (error instanceof CheckCondition) return error.sense;
  return error instanceof CapstanError ? SENSE_OF_ERROR[error.code] : undefined;
}

const CURRENT_FIXED_FORMAT = 0x70;

/** SPC-4, 4.5.3. */
const FixedSense = layout({
  valid: flag(0, 7),
  responseCode: bits(0, 6, 0),
  filemark: flag(2, 7),
  endOfMedium: flag(2, 6),
  incorrectLength: flag(2, 5),
  key: bits(2, 3, 0),
  information: int(3, 4),
  additionalBytes: uint(7),
  code: uint(12, 2),
  pointerValid: flag(15, 7),
  pointsAtCdb: flag(15, 6),
  cdbOffset: uint(16, 2),
});

export function encodeSense(sense: Sense): Buffer {
  const valid = sense.information !== undefined && Math.abs(sense.information) < 2 ** 31;
  return FixedSense.write({
    ...sense,
    valid,
    information: valid ? sense.information : 0,
    responseCode: CURRENT_FIXED_FORMAT,
    additionalBytes: FixedSense.lengthBytes - FixedSense.fields.additionalBytes.end,
    pointerValid: sense.cdbOffset !== undefined,
    pointsAtCdb: sense.cdbOffset !== undefined,
  });
}
