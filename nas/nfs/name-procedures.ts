// The procedures that find, make, move and remove names.
import { hasCode } from '../../common/errors.js';
import type { AttributeChanges } from '../fs/attributes.js';
import { PosixError } from '../fs/errors.js';
import { SET_GROUP_ID } from '../fs/mode.js';
import type { Place } from '../fs/names.js';
import type { Inode } from '../fs/records.js';
import type { NewInode } from '../fs/store.js';
import type { Call } from '../rpc/protocol.js';
import { readChanges, writeAfter, writeChange } from './attributes.js';
import type { Exports } from './exports.js';
import { KINDS, MAX_STRING_BYTES, NfsError, NfsStatus, VERIFIER_BYTES } from './protocol.js';
import { EXECUTE, type User, WRITE } from './user.js';

const DEFAULT_MODES = { directory: 0o755, symlink: 0o777, other: 0o644 } as const;

/** `diropargs3`, and who is asking. */
interface Where extends Place {
  directory: Inode;
  user: User;
}

async function takeWhere(nfs: Exports, call: Call): Promise<Where> {
  const { inode, user } = await nfs.take(call);
  return { directory: inode, name: call.args.string(MAX_STRING_BYTES), user, request: call.identity };
}

/** The duplicate-request cache does not outlast a restart, so a directory remembers the request that last changed it. */
const wasDone = ({ directory, request }: Where): boolean => directory.lastRequest === request;

async function writeDirectoryChange(nfs: Exports, { results }: Call, { directory }: Where): Promise<void> {
  writeChange(results, await nfs.fs.attributes.statIfPresent(directory.id));
}

export async function lookup(nfs: Exports, call: Call): Promise<void> {
  const { directory, name, user } = await takeWhere(nfs, call);
  if (directory.kind === 'directory') user.assertMay(EXECUTE, directory);
  const inode = await nfs.fs.directories.lookup(directory, name);
  writeAfter(call.results.opaque(nfs.handles.encode(inode)), await nfs.fs.attributes.statIfPresent(inode.id));
  writeAfter(call.results, await nfs.fs.attributes.statIfPresent(directory.id));
}

async function make(
  nfs: Exports,
  where: Where,
  changes: AttributeChanges,
  fields: Pick<NewInode, 'kind' | 'target' | 'device' | 'createVerifier'>,
): Promise<Inode> {
  const { directory, name, user } = where;
  if (wasDone(where)) return nfs.fs.directories.lookup(directory, name);
  user.assertMayEdit(directory);
  const { kind } = fields;
  const owner = user.ownerFor(changes);
  const asked = changes.mode ?? DEFAULT_MODES[kind === 'directory' || kind === 'symlink' ? kind : 'other'];
  const mode = user.modeFor(asked, directory.mode & SET_GROUP_ID ? directory.gid : owner.gid);
  const { accessed, modified, sizeBytes } = changes;
  const inode = await nfs.fs.names.create(where, { ...fields, ...owner, mode, accessed, modified });
  if (kind === 'file' && sizeBytes) await nfs.fs.attributes.set(inode, { sizeBytes, modified });
  return inode;
}

async function writeMade(nfs: Exports, call: Call, where: Where, inode: Inode): Promise<void> {
  call.results.bool(true).opaque(nfs.handles.encode(inode));
  writeAfter(call.results, await nfs.fs.attributes.statIfPresent(inode.id));
  await writeDirectoryChange(nfs, call, where);
}

export async function create(nfs: Exports, call: Call): Promise<void> {
  const { args } = call;
  const where = await takeWhere(nfs, call);
  const how = args.choice(['unchecked', 'guarded', 'exclusive']);
  const createVerifier = how === 'exclusive' ? args.fixed(VERIFIER_BYTES).toString('hex') : undefined;
  // An exclusive CREATE carries no mode. The file is private until the SETATTR that follows.
  const changes: AttributeChanges = createVerifier ? { mode: 0o600 } : readChanges(args, nfs.fs.now()).changes;
  const inode = await make(nfs, where, changes, { kind: 'file', createVerifier }).catch(async (error) => {
    if (!hasCode(error, 'exists') || how === 'guarded') throw error;
    const existing = await nfs.fs.directories.lookup(where.directory, where.name);
    if (existing.kind !== 'file' || (createVerifier && createVerifier !== existing.createVerifier)) throw error;
    const { sizeBytes } = changes;
    if (sizeBytes !== undefined) await nfs.fs.attributes.set(existing, where.user.vet(existing, { sizeBytes }, false));
    return existing;
  });
  await writeMade(nfs, call, where, inode);
}

export async function makeDirectory(nfs: Exports, call: Call): Promise<void> {
  const where = await takeWhere(nfs, call);
  const { changes } = readChanges(call.args, nfs.fs.now());
  await writeMade(nfs, call, where, await make(nfs, where, changes, { kind: 'directory' }));
}

export async function symlink(nfs: Exports, call: Call): Promise<void> {
  const where = await takeWhere(nfs, call);
  const { changes } = readChanges(call.args, nfs.fs.now());
  const target = call.args.string(MAX_STRING_BYTES);
  await writeMade(nfs, call, where, await make(nfs, where, changes, { kind: 'symlink', target }));
}

export async function makeNode(nfs: Exports, call: Call): Promise<void> {
  const { args } = call;
  const where = await takeWhere(nfs, call);
  const kind = args.choice(KINDS);
  if (kind === 'file' || kind === 'directory' || kind === 'symlink') throw new NfsError(NfsStatus.badType);
  const { changes } = readChanges(args, nfs.fs.now());
  const device = kind === 'block' || kind === 'character' ? ([args.uint32(), args.uint32()] as const) : undefined;
  if (device && !where.user.isRoot) throw new PosixError('EPERM', 'only root makes devices');
  await writeMade(nfs, call, where, await make(nfs, where, changes, { kind, device }));
}

/** What is at a place, once it is known that the user may take it away. */
async function victimAt(nfs: Exports, { directory, name, user }: Where): Promise<Inode | undefined> {
  user.assertMayEdit(directory);
  const victim = await nfs.fs.directories.find(directory, name);
  user.assertMayEdit(directory, victim);
  return victim;
}

const remover = (method: 'unlink' | 'removeDirectory') => async (nfs: Exports, call: Call) => {
  const where = await takeWhere(nfs, call);
  await victimAt(nfs, where);
  if (!wasDone(where)) await nfs.fs.names[method](where);
  await writeDirectoryChange(nfs, call, where);
};

export const remove = remover('unlink');
export const removeDirectory = remover('removeDirectory');

export async function rename(nfs: Exports, call: Call): Promise<void> {
  const from = await takeWhere(nfs, call);
  const to = await takeWhere(nfs, call);
  const moved = await victimAt(nfs, from);
  await victimAt(nfs, to);
  if (moved?.kind === 'directory' && from.directory.id !== to.directory.id) from.user.assertMay(WRITE, moved);
  if (!wasDone(to)) await nfs.fs.names.rename(from, to);
  for (const where of [from, to]) await writeDirectoryChange(nfs, call, where);
}

export async function link(nfs: Exports, call: Call): Promise<void> {
  const { inode } = await nfs.take(call);
  const where = await takeWhere(nfs, call);
  where.user.assertMayEdit(where.directory);
  if (!wasDone(where)) await nfs.fs.names.link(inode, where);
  writeAfter(call.results, await nfs.fs.attributes.statIfPresent(inode.id));
  await writeDirectoryChange(nfs, call, where);
}
