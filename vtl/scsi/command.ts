import { BufferPool } from '../../common/buffer-pool.js';
import { MiB } from '../../common/units.js';
import { encoded, uint } from '../layout.js';
import type { Nexus } from './nexus.js';
import { CheckCondition, SENSE, type Sense } from './sense.js';

/** The most that one command moves, either way. */
export const MAX_TRANSFER_BYTES = 16 * MiB;

export const STATUS = { good: 0x00, checkCondition: 0x02, reservationConflict: 0x18, taskSetFull: 0x28 } as const;

export const OPCODE = {
  testUnitReady: 0x00,
  rewind: 0x01,
  requestSense: 0x03,
  formatMedium: 0x04,
  readBlockLimits: 0x05,
  initializeElementStatus: 0x07,
  read: 0x08,
  write: 0x0a,
  writeFilemarks: 0x10,
  space6: 0x11,
  inquiry: 0x12,
  modeSelect6: 0x15,
  reserve6: 0x16,
  release6: 0x17,
  erase: 0x19,
  modeSense6: 0x1a,
  loadUnload: 0x1b,
  sendDiagnostic: 0x1d,
  preventAllow: 0x1e,
  locate10: 0x2b,
  positionToElement: 0x2b,
  readPosition: 0x34,
  initializeElementRange: 0x37,
  reportDensitySupport: 0x44,
  logSelect: 0x4c,
  logSense: 0x4d,
  modeSelect10: 0x55,
  reserve10: 0x56,
  release10: 0x57,
  modeSense10: 0x5a,
  persistentReserveIn: 0x5e,
  persistentReserveOut: 0x5f,
  readAttribute: 0x8c,
  writeAttribute: 0x8d,
  space16: 0x91,
  locate16: 0x92,
  reportLuns: 0xa0,
  maintenanceIn: 0xa3,
  maintenanceOut: 0xa4,
  moveMedium: 0xa5,
  exchangeMedium: 0xa6,
  requestVolumeElementAddress: 0xb5,
  sendVolumeTag: 0xb6,
  readElementStatus: 0xb8,
  /** What `mtx inventory` sends in place of the standard's code. */
  vendorInitializeElementRange: 0xe7,
} as const;

/** Bulk data comes from here. The transport gives a reply's data back once it has been sent. */
export const transferBuffers = new BufferPool(32 * MiB);

export class Command {
  /** How much of the initiator's data the command has used. */
  takenBytes = 0;

  /** `cdb` is always 16 bytes long. `data` is valid until the command ends. */
  constructor(
    readonly nexus: Nexus,
    readonly cdb: Buffer,
    private readonly data: Buffer,
  ) {}

  get opcode(): number {
    return this.cdb[0]!;
  }

  takeData(lengthBytes: number): Buffer {
    if (lengthBytes > this.data.length) throw new CheckCondition(SENSE.dataTooShort);
    this.takenBytes = lengthBytes;
    return this.data.subarray(0, lengthBytes);
  }
}

/** With sense it is a CHECK CONDITION, which can carry data too. */
export interface Reply {
  data?: Buffer;
  sense?: Sense;
  status?: number;
}

export const GOOD: Reply = {};
export const CONFLICT: Reply = { status: STATUS.reservationConflict };

/**
 * What another host's reservation must allow for a command to run: `any` runs under all of them, `status` under any
 * persistent one, `read` under those that exclude only writers, and `write` under none.
 */
export type Access = 'any' | 'status' | 'read' | 'write';

export interface CommandSpec<Unit> {
  access: Access;
  /** It answers at once from memory, and does not wait for the commands before it. */
  unqueued?: boolean;
  /** It neither reports nor clears a unit attention. */
  ignoresAttention?: boolean;
  run(unit: Unit, command: Command): Reply | Promise<Reply>;
}

export type CommandTable<Unit> = Partial<Record<number, CommandSpec<Unit>>>;

/** As much of `data` as the initiator has made room for. Lengths inside it still tell of the whole. */
export function upTo(allocationBytes: number, data: Buffer): Reply {
  return { data: data.subarray(0, allocationBytes) };
}

/** The parts, after their total length in a field of that many bytes. */
export function withLength(fieldBytes: number, ...parts: Buffer[]): Buffer {
  const body = Buffer.concat(parts);
  return Buffer.concat([encoded(uint(0, fieldBytes), body.length), body]);
}
