// The kernel's FUSE protocol, as of version 7.31: see fuse(4) and <linux/fuse.h>.
import { constants } from 'node:fs';
import { MiB } from '../../common/units.js';
import type { Kind } from '../fs/records.js';
import { Struct } from './struct.js';

export const VERSION = { major: 7, minor: 31 };
export const ROOT_NODE = 1;
export const MAX_TRANSFER_BYTES = 1 * MiB;

export const Opcode = {
  lookup: 1,
  getAttributes: 3,
  setAttributes: 4,
  readLink: 5,
  symlink: 6,
  makeNode: 8,
  makeDirectory: 9,
  unlink: 10,
  removeDirectory: 11,
  rename: 12,
  link: 13,
  open: 14,
  read: 15,
  write: 16,
  space: 17,
  release: 18,
  fsync: 20,
  setXattr: 21,
  getXattr: 22,
  listXattrs: 23,
  removeXattr: 24,
  flush: 25,
  init: 26,
  openDirectory: 27,
  readDirectory: 28,
  releaseDirectory: 29,
  create: 35,
  allocate: 43,
  renameWithFlags: 45,
} as const;

/** FORGET, INTERRUPT and BATCH_FORGET take no reply. Nodes are inode numbers, so there is nothing to forget. */
export const UNANSWERED_OPCODES = [2, 36, 42];

export const InitFlag = { bigWrites: 1 << 5, parallelDirectoryOps: 1 << 18, maxPages: 1 << 22 } as const;
export const OpenFlag = { directIo: 1 << 0 } as const;
export const WriteFlag = { dropPrivilege: 1 << 2 } as const;
export const RenameFlag = { noReplace: 1 << 0 } as const;
export const XattrFlag = { create: 1 << 0, replace: 1 << 1 } as const;
export const AllocateFlag = { keepSize: 1 << 0, punchHole: 1 << 1, zeroRange: 1 << 4 } as const;
export const Changed = {
  mode: 1 << 0,
  uid: 1 << 1,
  gid: 1 << 2,
  size: 1 << 3,
  accessed: 1 << 4,
  modified: 1 << 5,
} as const;

export const TYPE_BITS: Record<Kind, number> = {
  file: constants.S_IFREG,
  directory: constants.S_IFDIR,
  symlink: constants.S_IFLNK,
  block: constants.S_IFBLK,
  character: constants.S_IFCHR,
  socket: constants.S_IFSOCK,
  fifo: constants.S_IFIFO,
};

/** The kernel's 32-bit device number: the minor's low byte, 12 bits of major, then the rest of the minor. */
export const packDevice = ([major, minor]: readonly [number, number]): number =>
  ((minor & 0xff) | ((major & 0xfff) << 8) | ((minor & ~0xff) << 12)) >>> 0;
export const unpackDevice = (packed: number): [major: number, minor: number] => [
  (packed >>> 8) & 0xfff,
  (packed & 0xff) | ((packed >>> 12) & ~0xff),
];

export const InHeader = new Struct(
  { length: 'u32', opcode: 'u32', unique: 'i64', node: 'i64', uid: 'u32', gid: 'u32' },
  40,
);
export const OutHeader = new Struct({ length: 'u32', error: 'i32', unique: 'i64' });

export const InitIn = new Struct({ major: 'u32', minor: 'u32', maxReadAhead: 'u32', flags: 'u32' });
export const InitOut = new Struct(
  {
    major: 'u32',
    minor: 'u32',
    maxReadAhead: 'u32',
    flags: 'u32',
    maxBackground: 'u16',
    congestionThreshold: 'u16',
    maxWrite: 'u32',
    timeStep: 'u32',
    maxPages: 'u16',
  },
  64,
);

const TIMES = {
  accessedSeconds: 'i64',
  modifiedSeconds: 'i64',
  changedSeconds: 'i64',
  accessedNanoseconds: 'u32',
  modifiedNanoseconds: 'u32',
  changedNanoseconds: 'u32',
} as const;

export const Attributes = new Struct(
  {
    inode: 'i64',
    size: 'i64',
    blocks: 'i64',
    ...TIMES,
    mode: 'u32',
    linkCount: 'u32',
    uid: 'u32',
    gid: 'u32',
    device: 'u32',
    blockSize: 'u32',
  },
  88,
);
/** Attributes follow each of these two. What they leave at zero is how long the kernel may keep the answer. */
export const EntryOut = new Struct({ node: 'i64', generation: 'i64' }, 40);
export const AttributesOut = new Struct({}, 16);

export const SetAttributesIn = new Struct({
  changed: 'u32',
  padding: 'u32',
  handle: 'i64',
  size: 'i64',
  lockOwner: 'i64',
  ...TIMES,
  mode: 'u32',
  unused: 'u32',
  uid: 'u32',
  gid: 'u32',
});

export const MakeNodeIn = new Struct({ mode: 'u32', device: 'u32' }, 16);
export const MakeDirectoryIn = new Struct({ mode: 'u32' }, 8);
export const CreateIn = new Struct({ flags: 'u32', mode: 'u32' }, 16);
export const NodeIn = new Struct({ node: 'i64' });
export const RenameWithFlagsIn = new Struct({ node: 'i64', flags: 'u32' }, 16);
export const OpenIn = new Struct({ flags: 'u32' }, 8);
export const OpenOut = new Struct({ handle: 'i64', flags: 'u32' }, 16);
/** The start of FLUSH, FSYNC and RELEASE. */
export const HandleIn = new Struct({ handle: 'i64' });
/** READ, READDIR and WRITE. */
export const TransferIn = new Struct(
  { handle: 'i64', offset: 'i64', size: 'u32', flags: 'u32', lockOwner: 'i64', openFlags: 'u32' },
  40,
);
export const AllocateIn = new Struct({ handle: 'i64', offset: 'i64', length: 'i64', flags: 'u32' });
/** What WRITE returns, and the sizes of extended attributes in both directions. */
export const Size = new Struct({ size: 'u32', flags: 'u32' });
/** The name follows, padded to 8 bytes. */
export const DirectoryEntry = new Struct({ inode: 'i64', cookie: 'i64', nameLength: 'u32', type: 'u32' });
export const SpaceOut = new Struct(
  {
    blocks: 'i64',
    freeBlocks: 'i64',
    availableBlocks: 'i64',
    inodes: 'i64',
    freeInodes: 'i64',
    transferSize: 'u32',
    maxNameLength: 'u32',
    blockSize: 'u32',
  },
  80,
);
