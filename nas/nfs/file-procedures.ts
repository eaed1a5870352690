// The procedures on one file's attributes and contents.

import { BufferPool } from '../../common/buffer-pool.js';
import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import type { Call } from '../rpc/protocol.js';
import { paddedLength, XdrError } from '../rpc/xdr.js';
import { readChanges, readTime, timeOnWire, writeAfter, writeAttributes, writeChange } from './attributes.js';
import type { Exports } from './exports.js';
import { Access, MAX_TRANSFER_BYTES, NfsError, NfsStatus, Stability } from './protocol.js';
import { EXECUTE, READ, WRITE } from './user.js';

const readBuffers = new BufferPool(32 * MiB);

export async function getAttributes(nfs: Exports, call: Call): Promise<void> {
  const { inode } = await nfs.take(call);
  writeAttributes(call.results, await nfs.fs.attributes.stat(inode.id));
}

export async function setAttributes(nfs: Exports, call: Call): Promise<void> {
  const { inode, user } = await nfs.take(call);
  const { changes, timesGiven } = readChanges(call.args, nfs.fs.now());
  const guard = call.args.optional(() => readTime(call.args));
  if (guard && String(guard) !== String(timeOnWire(inode.changed))) throw new NfsError(NfsStatus.notSync);
  await nfs.fs.attributes.set(inode, user.vet(inode, changes, timesGiven));
  writeChange(call.results, await nfs.fs.attributes.statIfPresent(inode.id));
}

export async function access(nfs: Exports, call: Call): Promise<void> {
  const { inode, share, user } = await nfs.take(call);
  const asked = call.args.uint32();
  const isDirectory = inode.kind === 'directory';
  const fixed = share.readOnly || inode.frozen || (!isDirectory && nfs.fs.retention.inForce(inode));
  let allowed = 0;
  if (user.may(READ, inode)) allowed |= Access.read;
  if (user.may(EXECUTE, inode)) allowed |= isDirectory ? Access.lookup : Access.execute;
  if (!fixed && user.may(isDirectory ? WRITE | EXECUTE : WRITE, inode)) {
    allowed |= Access.modify | Access.extend | (isDirectory ? Access.delete : 0);
  }
  writeAfter(call.results, await nfs.fs.attributes.stat(inode.id)).uint32(asked & allowed);
}

export async function readLink(nfs: Exports, call: Call): Promise<void> {
  const { inode } = await nfs.take(call);
  if (inode.target === undefined) throw new CapstanError('invalid', 'it is not a symbolic link');
  writeAfter(call.results, await nfs.fs.attributes.stat(inode.id)).string(inode.target);
}

export async function read(nfs: Exports, call: Call): Promise<void> {
  const { inode, user } = await nfs.take(call);
  const offset = call.args.uint64();
  const count = Math.min(call.args.uint32(), MAX_TRANSFER_BYTES);
  user.assertMayTransfer(READ, inode);
  const buffer = readBuffers.take(paddedLength(count));
  const onSent = (): void => readBuffers.give(buffer);
  try {
    const length = await nfs.fs.contents.read(inode, offset, buffer.subarray(0, count));
    const stat = await nfs.fs.attributes.stat(inode.id);
    const atEnd = offset + length >= stat.sizeBytes;
    writeAfter(call.results, stat).uint32(length).bool(atEnd).uint32(length);
    call.tail = { bytes: buffer.subarray(0, paddedLength(length)).fill(0, length), onSent };
  } catch (error) {
    onSent();
    throw error;
  }
}

export async function write(nfs: Exports, call: Call): Promise<void> {
  const { args, results } = call;
  const { contents, attributes } = nfs.fs;
  const { inode, user } = await nfs.take(call);
  const [offset, count, stable] = [args.uint64(), args.uint32(), args.choice([false, true, true])];
  const data = args.opaque(MAX_TRANSFER_BYTES);
  if (data.length < count) throw new XdrError('a WRITE holds less than its count');
  user.assertMayTransfer(WRITE, inode);
  if (!user.isRoot) await attributes.dropPrivilege(inode);

  // Taken first, so that a loss while this call is under way shows as a change at the COMMIT.
  const verifier = nfs.writeVerifier();
  await contents.write(inode, offset, data.subarray(0, count));
  if (stable) {
    await contents.flush(inode);
    if (!verifier.equals(nfs.writeVerifier())) throw new CapstanError('io', 'the write may have been lost');
  }
  writeChange(results, await attributes.statIfPresent(inode.id));
  results.uint32(count, stable ? Stability.fileSync : Stability.unstable).fixed(verifier);
}

export async function commit(nfs: Exports, call: Call): Promise<void> {
  const { inode } = await nfs.take(call);
  await nfs.fs.contents.flush(inode);
  writeChange(call.results, await nfs.fs.attributes.statIfPresent(inode.id)).fixed(nfs.writeVerifier());
}
