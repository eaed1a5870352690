// The operations on attributes, extended attributes and free space.
import { CapstanError } from '../../common/errors.js';
import { KiB } from '../../common/units.js';
import { PosixError } from '../fs/errors.js';
import { PERMISSION_BITS } from '../fs/mode.js';
import { MAX_NAME_BYTES } from '../fs/name.js';
import type { Name } from '../fs/records.js';
import { NOMINAL_INODES } from '../fs/shares.js';
import { Changed, ROOT_NODE, SetAttributesIn, Size, SpaceOut, XattrFlag } from './protocol.js';
import type { Request } from './request.js';
import type { View } from './view.js';

const BLOCK_BYTES = 4 * KiB;

export function getAttributes(view: View, { header }: Request): Promise<Buffer[]> {
  return view.attributesReply(header.node);
}

export async function setAttributes(view: View, request: Request): Promise<Buffer[]> {
  const { node } = request.header;
  const given = request.take(SetAttributesIn);
  const ifChanged = <T>(flag: number, value: T): T | undefined => (given.changed & flag ? value : undefined);
  await view.fs.attributes.set(await view.inode(node), {
    mode: ifChanged(Changed.mode, given.mode & PERMISSION_BITS),
    ...(!view.soleOwner && { uid: ifChanged(Changed.uid, given.uid), gid: ifChanged(Changed.gid, given.gid) }),
    sizeBytes: ifChanged(Changed.size, given.size),
    accessed: ifChanged(Changed.accessed, [given.accessedSeconds, given.accessedNanoseconds] as const),
    modified: ifChanged(Changed.modified, [given.modifiedSeconds, given.modifiedNanoseconds] as const),
  });
  return view.attributesReply(node);
}

/** ACLs are refused, so that a program that would set a mode through one sets the mode instead. */
function xattrName(request: Request): Name {
  const name = request.name();
  if (name.startsWith('system.') || request.header.node === ROOT_NODE) {
    throw new CapstanError('unsupported', 'that extended attribute is not kept');
  }
  return name;
}

/** Room for nothing asks how much is needed. */
function sized(value: Uint8Array, roomBytes: number): Uint8Array[] {
  if (roomBytes === 0) return [Size.encode({ size: value.length })];
  if (value.length > roomBytes) throw new PosixError('ERANGE', 'the value does not fit');
  return [value];
}

export async function getXattr(view: View, request: Request): Promise<Uint8Array[]> {
  const [{ size }, name] = [request.take(Size), xattrName(request)];
  return sized(await view.fs.attributes.xattr(await view.inode(request.header.node), name), size);
}

export async function listXattrs(view: View, request: Request): Promise<Uint8Array[]> {
  const { node } = request.header;
  const names = node === ROOT_NODE ? [] : (await view.fs.attributes.xattrs(await view.inode(node))).keys();
  return sized(Buffer.from([...names].map((name) => `${name}\0`).join(''), 'latin1'), request.take(Size).size);
}

export async function setXattr(view: View, request: Request): Promise<void> {
  const [{ size, flags }, name] = [request.take(Size), xattrName(request)];
  const only = flags & XattrFlag.create ? 'create' : flags & XattrFlag.replace ? 'replace' : undefined;
  await view.fs.attributes.setXattr(await view.inode(request.header.node), name, request.rest.subarray(0, size), only);
}

export async function removeXattr(view: View, request: Request): Promise<void> {
  await view.fs.attributes.removeXattr(await view.inode(request.header.node), xattrName(request));
}

export async function space(view: View, { header }: Request): Promise<Buffer[]> {
  const { shares } = view.fs;
  const share = header.node === ROOT_NODE ? undefined : shares.byId((await view.inode(header.node)).share);
  const { totalBytes, freeBytes } = shares.space(share);
  const freeBlocks = Math.floor(freeBytes / BLOCK_BYTES);
  const blocks = { blocks: Math.floor(totalBytes / BLOCK_BYTES), freeBlocks, availableBlocks: freeBlocks };
  const sizes = { transferSize: BLOCK_BYTES, blockSize: BLOCK_BYTES, maxNameLength: MAX_NAME_BYTES };
  return [SpaceOut.encode({ ...blocks, ...sizes, inodes: NOMINAL_INODES, freeInodes: NOMINAL_INODES })];
}
