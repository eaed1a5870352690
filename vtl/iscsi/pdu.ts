// The headers of iSCSI's protocol data units: RFC 7143, section 11. The channel fills in lengths and sequence numbers.
import { bits, bytes, flag, layout, uint } from '../layout.js';

export const HEADER_BYTES = 48;
export const NO_TAG = 0xffff_ffff;

export const REQUEST = {
  nopOut: 0x00,
  scsiCommand: 0x01,
  taskManagement: 0x02,
  login: 0x03,
  text: 0x04,
  dataOut: 0x05,
  logout: 0x06,
} as const;

export const RESPONSE = {
  nopIn: 0x20,
  scsi: 0x21,
  taskManagement: 0x22,
  login: 0x23,
  text: 0x24,
  dataIn: 0x25,
  logout: 0x26,
  readyToTransfer: 0x31,
  reject: 0x3f,
} as const;

export const REJECT_REASON = { dataDigest: 0x02, protocolError: 0x04, notSupported: 0x05 } as const;

/** The initiator has broken the protocol, and its connection ends. */
export class ProtocolError extends Error {}

export const FIELD = {
  opcode: bits(0, 5, 0),
  extraHeaderWords: uint(4),
  dataBytes: uint(5, 3),
  statSn: uint(24, 4),
  expCmdSn: uint(28, 4),
  maxCmdSn: uint(32, 4),
};

const final = flag(1, 7);
/** The first two of a LUN's eight bytes. The top two bits choose among ways to write the same number. */
const lun = uint(8, 2);
const taskTag = uint(16, 4);
const transferTag = uint(20, 4);
const common = { opcode: FIELD.opcode, final, taskTag };
const header = <F extends Parameters<typeof layout>[0]>(fields: F) => layout({ ...common, ...fields }, HEADER_BYTES);

export const Request = header({ immediate: flag(0, 6), cmdSn: uint(24, 4), expStatSn: uint(28, 4) });

export const ScsiCommand = header({
  reads: flag(1, 6),
  writes: flag(1, 5),
  lun,
  expectedBytes: uint(20, 4),
  cdb: bytes(32, 16),
});

const outcome = { overflow: flag(1, 2), underflow: flag(1, 1), status: uint(3), residualBytes: uint(44, 4) };
const dataPlace = { lun, transferTag, dataSn: uint(36, 4), offset: uint(40, 4) };

export const ScsiResponse = header({ ...outcome, expDataSn: uint(36, 4) });
export const DataIn = header({ ...outcome, ...dataPlace, hasStatus: flag(1, 0) });
export const DataOut = header(dataPlace);
export const ReadyToTransfer = header({ ...dataPlace, lengthBytes: uint(44, 4) });

export const TaskManagement = header({ action: bits(1, 6, 0), lun, referencedTag: uint(20, 4) });
export const Logout = header({ reason: bits(1, 6, 0), connectionId: uint(20, 2) });
/** The answer to task management and to logout, and a reject. */
export const Verdict = header({ code: uint(2) });

export const Nop = header({ lun, transferTag });
export const Text = header({ continues: flag(1, 6), transferTag });

/** `final` is the transit bit. */
export const Login = header({
  continues: flag(1, 6),
  stage: bits(1, 3, 2),
  nextStage: bits(1, 1, 0),
  minVersion: uint(3),
  isid: bytes(8, 6),
  tsih: uint(14, 2),
  connectionId: uint(20, 2),
  status: uint(36, 2),
});

const FLAT_ADDRESSING = 0x4000;

export function lunNumber(field: number): number {
  return field & ~FLAT_ADDRESSING;
}

/** How far one sequence number is ahead of another. They wrap round, as in RFC 1982. */
export function serialDistance(ahead: number, behind: number): number {
  return (ahead - behind) | 0;
}
