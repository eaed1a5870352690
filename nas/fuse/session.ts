import { constants } from 'node:os';
import type { Log } from '../../common/log.js';
import { sumOf } from '../../common/sum.js';
import { KiB } from '../../common/units.js';
import { errnoOf, PosixError } from '../fs/errors.js';
import * as attributes from './attribute-operations.js';
import { buffers, type FuseDevice } from './device.js';
import * as files from './file-operations.js';
import * as names from './name-operations.js';
import {
  InitFlag,
  InitIn,
  InitOut,
  MAX_TRANSFER_BYTES,
  Opcode,
  OutHeader,
  UNANSWERED_OPCODES,
  VERSION,
} from './protocol.js';
import { Request } from './request.js';
import type { View } from './view.js';

const SMALLEST_PAGE_BYTES = 4 * KiB;

/** For mount(8), with the device as its descriptor 3. The kernel checks modes. */
export const MOUNT_ARGUMENTS = [
  ...['--internal-only', '--no-canonicalize', '--types', 'fuse.capstan', '--options'],
  `fd=3,rootmode=40000,user_id=0,group_id=0,max_read=${MAX_TRANSFER_BYTES},allow_other,default_permissions,nosuid,nodev,noatime`,
  'capstan',
];

/** It resolves to the reply's body, if that has one. */
type Operation = (view: View, request: Request) => Promise<Uint8Array[]> | Promise<void>;

async function init(_view: View, request: Request): Promise<Buffer[]> {
  const { maxReadAhead, flags } = request.take(InitIn);
  const wanted = InitFlag.bigWrites | InitFlag.parallelDirectoryOps | InitFlag.maxPages;
  const limits = { maxWrite: MAX_TRANSFER_BYTES, maxPages: MAX_TRANSFER_BYTES / SMALLEST_PAGE_BYTES, timeStep: 1 };
  return [InitOut.encode({ ...VERSION, ...limits, maxReadAhead, flags: flags & wanted })];
}

const BY_NAME: Record<keyof typeof Opcode, Operation> = { init, ...names, ...files, ...attributes };
const OPERATIONS = new Map<number, Operation>(
  Object.entries(Opcode).map(([name, opcode]) => [opcode, BY_NAME[name as keyof typeof Opcode]]),
);

/** Answers the kernel until the mount is gone or the device is closed. */
export async function serveFuse(device: FuseDevice, view: View, log: Log): Promise<void> {
  async function answer(request: Request): Promise<void> {
    const { opcode, unique } = request.header;
    if (UNANSWERED_OPCODES.includes(opcode)) return;
    let body: Uint8Array[] = [];
    let errorNumber = 0;
    try {
      const operation = OPERATIONS.get(opcode);
      if (!operation) throw new PosixError('ENOSYS', 'the kernel does without it');
      body = (await operation(view, request)) ?? [];
    } catch (error) {
      if (errnoOf(error) === 'EIO') log.error({ err: error, opcode }, 'a FUSE request failed');
      errorNumber = constants.errno[errnoOf(error)];
    }
    const length = OutHeader.sizeBytes + sumOf(body, (part) => part.length);
    device.reply([OutHeader.encode({ length, error: -errorNumber, unique }), ...body]);
    for (const part of body) buffers.give(part);
  }

  await device.serve((message) =>
    answer(new Request(message)).catch((error) => log.error({ err: error }, 'the kernel refused a FUSE reply')),
  );
  await view.releaseAll();
}
