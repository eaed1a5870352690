// FSSTAT, FSINFO and PATHCONF.
import { KiB } from '../../common/units.js';
import { MAX_OBJECT_BYTES } from '../../engine/index.js';
import { MAX_NAME_BYTES } from '../fs/name.js';
import { MAX_LINKS } from '../fs/names.js';
import type { Share } from '../fs/records.js';
import { NOMINAL_INODES } from '../fs/shares.js';
import type { Call } from '../rpc/protocol.js';
import { writeAfter } from './attributes.js';
import type { Exports } from './exports.js';
import { MAX_TRANSFER_BYTES, Properties } from './protocol.js';

const TRANSFER_MULTIPLE_BYTES = 4 * KiB;
const PREFERRED_LISTING_BYTES = 64 * KiB;

async function begin(nfs: Exports, call: Call): Promise<Share> {
  const { inode, share } = await nfs.take(call);
  writeAfter(call.results, await nfs.fs.attributes.stat(inode.id));
  return share;
}

export async function space(nfs: Exports, call: Call): Promise<void> {
  const { totalBytes, freeBytes } = nfs.fs.shares.space(await begin(nfs, call));
  const unchangingSeconds = 0;
  call.results.uint64(totalBytes, freeBytes, freeBytes, NOMINAL_INODES, NOMINAL_INODES, NOMINAL_INODES);
  call.results.uint32(unchangingSeconds);
}

export async function info(nfs: Exports, call: Call): Promise<void> {
  await begin(nfs, call);
  const transfer = [MAX_TRANSFER_BYTES, MAX_TRANSFER_BYTES, TRANSFER_MULTIPLE_BYTES];
  const timeStep = [0, 1];
  const properties = Properties.links | Properties.symlinks | Properties.homogeneous | Properties.canSetTime;
  call.results.uint32(...transfer, ...transfer, PREFERRED_LISTING_BYTES).uint64(MAX_OBJECT_BYTES);
  call.results.uint32(...timeStep, properties);
}

export async function pathLimits(nfs: Exports, call: Call): Promise<void> {
  await begin(nfs, call);
  const [refusesLongNames, onlyRootGivesAway, ignoresCase, keepsCase] = [true, true, false, true];
  call.results.uint32(MAX_LINKS, MAX_NAME_BYTES).bool(refusesLongNames, onlyRootGivesAway, ignoresCase, keepsCase);
}
