// READDIR and READDIRPLUS.
import { KiB } from '../../common/units.js';
import type { Call } from '../rpc/protocol.js';
import { writeAfter } from './attributes.js';
import type { Exports } from './exports.js';
import { NfsError, NfsStatus, VERIFIER_BYTES } from './protocol.js';
import { EXECUTE, READ } from './user.js';

const MAX_LISTING_BYTES = 128 * KiB;
const MIN_ENTRY_BYTES = { plain: 28, plus: 156 } as const;
/** The end of the list, and the flag that says whether it is the directory's end. */
const TRAILER_BYTES = 8;
/** Cookies never go bad, so there is nothing to verify. */
const COOKIE_VERIFIER = Buffer.alloc(VERIFIER_BYTES);

const lister = (style: 'plain' | 'plus') => async (nfs: Exports, call: Call) => {
  const { args, results } = call;
  const { directories, attributes } = nfs.fs;
  const { inode: directory, user } = await nfs.take(call);
  const [cookie, _verifier] = [args.uint64(), args.fixed(VERIFIER_BYTES)];
  const _namesBytes = style === 'plus' && args.uint32();
  const roomBytes = Math.min(args.uint32(), MAX_LISTING_BYTES);
  if (directory.kind === 'directory') user.assertMay(READ, directory);

  const limit = Math.floor(roomBytes / MIN_ENTRY_BYTES[style]) + 1;
  const entries = await directories.listWithDots(directory, cookie, limit);
  const detailed = style === 'plus' && user.may(EXECUTE, directory);
  const stats = detailed ? await Promise.all(entries.map(({ inode }) => attributes.statIfPresent(inode))) : [];

  const end = results.length + roomBytes - TRAILER_BYTES;
  writeAfter(results, await attributes.stat(directory.id)).fixed(COOKIE_VERIFIER);
  const leftOut = entries.findIndex((entry, index) => {
    const start = results.length;
    const stat = stats[index];
    results.bool(true).uint64(entry.inode).string(entry.name).uint64(entry.cookie);
    if (style === 'plus') writeAfter(results, stat).bool(stat !== undefined);
    if (stat) results.opaque(nfs.handles.encode(stat));
    const overflows = results.length > end;
    if (overflows) results.truncate(start);
    return overflows;
  });
  if (leftOut === 0) throw new NfsError(NfsStatus.tooSmall);
  results.bool(false, leftOut < 0 && entries.length < limit);
};

export const readDirectory = lister('plain');
export const readDirectoryPlus = lister('plus');
