// NFS version 3, RFC 1813.
import { KiB, MiB } from '../../common/units.js';
import type { Errno } from '../fs/errors.js';
import type { Kind } from '../fs/records.js';

export const NFS = { number: 100_003, version: 3 };

export const MAX_TRANSFER_BYTES = 1 * MiB;
export const MAX_MESSAGE_BYTES = MAX_TRANSFER_BYTES + 4 * KiB;
export const MAX_HANDLE_BYTES = 64;
export const VERIFIER_BYTES = 8;
/** Longer than any name or link that is accepted, so that those get ENAMETOOLONG and are not taken for garbage. */
export const MAX_STRING_BYTES = 8 * KiB;

export const NfsProcedure = {
  getAttributes: 1,
  setAttributes: 2,
  lookup: 3,
  access: 4,
  readLink: 5,
  read: 6,
  write: 7,
  create: 8,
  makeDirectory: 9,
  symlink: 10,
  makeNode: 11,
  remove: 12,
  removeDirectory: 13,
  rename: 14,
  link: 15,
  readDirectory: 16,
  readDirectoryPlus: 17,
  space: 18,
  info: 19,
  pathLimits: 20,
  commit: 21,
} as const;

export const NfsStatus = { ok: 0, badHandle: 10_001, notSync: 10_002, tooSmall: 10_005, badType: 10_007 } as const;

export const STATUS_OF_ERRNO: Record<Errno, number> = {
  EPERM: 1,
  ENOENT: 2,
  EIO: 5,
  EBUSY: 5,
  EACCES: 13,
  EEXIST: 17,
  EXDEV: 18,
  ENOTDIR: 20,
  EISDIR: 21,
  EINVAL: 22,
  ERANGE: 22,
  ENODATA: 22,
  EFBIG: 27,
  E2BIG: 27,
  ENOSPC: 28,
  EROFS: 30,
  EMLINK: 31,
  ENAMETOOLONG: 63,
  ENOTEMPTY: 66,
  EDQUOT: 69,
  ESTALE: 70,
  ENOTSUP: 10_004,
  ENOSYS: 10_004,
};

/** A failure that only NFS has. */
export class NfsError extends Error {
  constructor(readonly status: number) {
    super(`NFS status ${status}`);
  }
}

/** By `ftype3`. */
export const KINDS: readonly (Kind | undefined)[] = [
  undefined,
  'file',
  'directory',
  'block',
  'character',
  'symlink',
  'socket',
  'fifo',
];

export const Access = { read: 0x01, lookup: 0x02, modify: 0x04, extend: 0x08, delete: 0x10, execute: 0x20 } as const;
export const Stability = { unstable: 0, fileSync: 2 } as const;
export const Properties = { links: 0x01, symlinks: 0x02, homogeneous: 0x08, canSetTime: 0x10 } as const;
