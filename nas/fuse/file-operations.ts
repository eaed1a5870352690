// The operations on an open file's contents.
import { constants } from 'node:fs';
import { CapstanError } from '../../common/errors.js';
import { buffers } from './device.js';
import {
  AllocateFlag,
  AllocateIn,
  HandleIn,
  OpenFlag,
  OpenIn,
  OpenOut,
  Size,
  TransferIn,
  WriteFlag,
} from './protocol.js';
import type { Request } from './request.js';
import type { View } from './view.js';

/** Direct I/O keeps the kernel from caching what another protocol may change, and saves a copy. */
export async function open(view: View, request: Request): Promise<Buffer[]> {
  const inode = await view.inode(request.header.node);
  if (request.take(OpenIn).flags & (constants.O_WRONLY | constants.O_RDWR)) view.fs.contents.assertChangeable(inode);
  return [OpenOut.encode({ handle: await view.open(inode), flags: OpenFlag.directIo })];
}

export async function read(view: View, request: Request): Promise<Buffer[]> {
  const { handle, offset, size } = request.take(TransferIn);
  const buffer = buffers.take(size);
  return [buffer.subarray(0, await view.fs.contents.read(view.handle(handle).file, offset, buffer))];
}

/** The kernel sends no FSYNC after a direct write, even for O_SYNC. It only sets O_DSYNC among the flags. */
export async function write(view: View, request: Request): Promise<Buffer[]> {
  const { handle: number, offset, size, flags, openFlags } = request.take(TransferIn);
  const handle = view.handle(number);
  if (flags & WriteFlag.dropPrivilege) await view.fs.attributes.dropPrivilege(handle.file);
  const bytes = request.rest.subarray(0, size);
  try {
    // The offset of an append is the size that the kernel last saw, which another protocol may have changed.
    if (openFlags & constants.O_APPEND) await view.fs.contents.append(handle.file, bytes);
    else await view.fs.contents.write(handle.file, offset, bytes);
  } finally {
    handle.written = true;
  }
  if (openFlags & constants.O_DSYNC) await view.fs.contents.flush(handle.file);
  return [Size.encode({ size })];
}

export async function fsync(view: View, request: Request): Promise<void> {
  await view.fs.contents.flush(view.handle(request.take(HandleIn).handle).file);
}

/** As over NFS, `close` makes what was written durable and reports a failure, since few programs call `fsync`. */
export async function flush(view: View, request: Request): Promise<void> {
  const { file, written } = view.handle(request.take(HandleIn).handle);
  if (written) await view.fs.contents.flush(file);
}

export function release(view: View, request: Request): Promise<void> {
  return view.release(request.take(HandleIn).handle);
}

/** No space can be set aside, since what data will take is not known until it has been deduplicated. */
export async function allocate(view: View, request: Request): Promise<void> {
  const { handle, offset, length, flags } = request.take(AllocateIn);
  const { file } = view.handle(handle);
  const zeroing = AllocateFlag.punchHole | AllocateFlag.zeroRange;
  if (flags & ~(zeroing | AllocateFlag.keepSize)) throw new CapstanError('unsupported', 'ranges cannot be moved');
  if (flags & zeroing) await view.fs.contents.punch(file, offset, length);
  if (!(flags & AllocateFlag.keepSize)) await view.fs.contents.extend(file, offset + length);
}
