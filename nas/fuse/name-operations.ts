// The operations that find, list, make, move and remove names.
import { constants } from 'node:fs';
import { CapstanError, hasCode } from '../../common/errors.js';
import { staleError } from '../fs/errors.js';
import { PERMISSION_BITS } from '../fs/mode.js';
import type { Entry, Inode, Kind } from '../fs/records.js';
import type { NewInode } from '../fs/store.js';
import {
  CreateIn,
  DirectoryEntry,
  MakeDirectoryIn,
  MakeNodeIn,
  NodeIn,
  OpenFlag,
  OpenOut,
  RenameFlag,
  RenameWithFlagsIn,
  ROOT_NODE,
  TransferIn,
  TYPE_BITS,
  unpackDevice,
} from './protocol.js';
import type { Request } from './request.js';
import { nodeOf, type View } from './view.js';

const ENTRY_ALIGNMENT_BYTES = 8;
/** A directory entry's type is the type bits of a mode, shifted down by this. */
const TYPE_SHIFT = 12;

export async function lookup(view: View, request: Request): Promise<Buffer[]> {
  if (request.header.node === ROOT_NODE) return view.entryReply({ id: view.fs.shares.get(request.name()).root });
  const { directory, name } = await view.place(request);
  return view.entryReply(await view.fs.directories.lookup(directory, name));
}

async function make(
  view: View,
  request: Request,
  fields: Omit<NewInode, 'uid' | 'gid'>,
  name?: string,
): Promise<Inode> {
  const place = { name: name ?? request.name(), directory: await view.inode(request.header.node) };
  const { uid, gid } = view.soleOwner ? place.directory : request.header;
  return view.fs.names.create(place, { ...fields, mode: fields.mode & PERMISSION_BITS, uid, gid });
}

export async function create(view: View, request: Request): Promise<Buffer[]> {
  const { flags, mode } = request.take(CreateIn);
  const inode = await make(view, request, { kind: 'file', mode }).catch((error) => {
    // Another protocol made it first. ESTALE has the kernel look again, and open it with the usual checks.
    throw hasCode(error, 'exists') && !(flags & constants.O_EXCL) ? staleError() : error;
  });
  return [
    ...(await view.entryReply(inode)),
    OpenOut.encode({ handle: await view.open(inode), flags: OpenFlag.directIo }),
  ];
}

export async function makeNode(view: View, request: Request): Promise<Buffer[]> {
  const { mode, device: packed } = request.take(MakeNodeIn);
  const kind = (Object.keys(TYPE_BITS) as Kind[]).find((it) => TYPE_BITS[it] === (mode & constants.S_IFMT)) ?? 'file';
  const device = kind === 'block' || kind === 'character' ? unpackDevice(packed) : undefined;
  return view.entryReply(await make(view, request, { kind, mode, device }));
}

export async function makeDirectory(view: View, request: Request): Promise<Buffer[]> {
  return view.entryReply(await make(view, request, { kind: 'directory', mode: request.take(MakeDirectoryIn).mode }));
}

export async function symlink(view: View, request: Request): Promise<Buffer[]> {
  const [name, target] = [request.name(), request.name()];
  return view.entryReply(await make(view, request, { kind: 'symlink', mode: 0o777, target }, name));
}

export async function readLink(view: View, { header }: Request): Promise<Buffer[]> {
  return [Buffer.from((await view.inode(header.node)).target ?? '', 'latin1')];
}

export async function link(view: View, request: Request): Promise<Buffer[]> {
  const inode = await view.inode(request.take(NodeIn).node);
  return view.entryReply(await view.fs.names.link(inode, await view.place(request)));
}

export async function unlink(view: View, request: Request): Promise<void> {
  await view.fs.names.unlink(await view.place(request));
}

export async function removeDirectory(view: View, request: Request): Promise<void> {
  await view.fs.names.removeDirectory(await view.place(request));
}

export async function rename(view: View, request: Request): Promise<void> {
  const { node } = request.take(NodeIn);
  await view.fs.names.rename(await view.place(request), await view.place(request, node));
}

export async function renameWithFlags(view: View, request: Request): Promise<void> {
  const { node, flags } = request.take(RenameWithFlagsIn);
  if (flags & ~RenameFlag.noReplace) throw new CapstanError('invalid', 'names cannot be exchanged');
  await view.fs.names.rename(await view.place(request), await view.place(request, node), { replace: flags === 0 });
}

export const openDirectory = async (): Promise<Buffer[]> => [OpenOut.encode({})];
export const releaseDirectory = async (): Promise<void> => {};

export async function readDirectory(view: View, request: Request): Promise<Buffer[]> {
  const { node } = request.header;
  const { offset, size } = request.take(TransferIn);
  const limit = Math.ceil(size / (DirectoryEntry.sizeBytes + ENTRY_ALIGNMENT_BYTES));
  const entries =
    node === ROOT_NODE
      ? topEntries(view).filter(({ cookie }) => cookie > offset)
      : await view.fs.directories.listWithDots(await view.inode(node), offset, limit);
  const listing = Buffer.alloc(size);
  let at = 0;
  for (const { name, inode, cookie, kind } of entries) {
    const end = at + DirectoryEntry.sizeBytes + Math.ceil(name.length / ENTRY_ALIGNMENT_BYTES) * ENTRY_ALIGNMENT_BYTES;
    if (end > size) break;
    const fields = { inode: nodeOf(inode), cookie, nameLength: name.length, type: TYPE_BITS[kind] >> TYPE_SHIFT };
    listing.write(name, at + DirectoryEntry.encode(fields).copy(listing, at), 'latin1');
    at = end;
  }
  return [listing.subarray(0, at)];
}

function topEntries({ fs }: View): Entry[] {
  const dots = ['.', '..'].map((name, index) => ({ name, inode: 0, cookie: 1 + index }));
  const shares = fs.shares.list().map(({ name, root, id }) => ({ name, inode: root, cookie: dots.length + id }));
  return [...dots, ...shares].map((entry) => ({ ...entry, kind: 'directory' }));
}
