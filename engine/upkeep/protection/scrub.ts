import type { Catalog, Table } from '../../catalog/catalog.js';
import { dropCopy } from './drop-copies.js';
import { type CarePass, disksAway, examine } from './examine.js';

export const SCRUB_TABLE = 'engine.scrub';
/** Scrub saves its place, and lets other upkeep have a turn, after this many containers. */
const CONTAINERS_PER_TURN = 256;

/** A scrub that is under way, or was cut short. */
export interface ScrubProgress {
  startedAtMs: number;
  lastId: number;
  checkedBytes: number;
  checkedContainers: number;
  repairedContainers: number;
}

export const scrubProgress = (catalog: Catalog): Table<[], ScrubProgress> => catalog.table(SCRUB_TABLE);

/** Checks the next few containers, and saves its place even if it is stopped. Returns false once none is left. */
export async function scrubSome(pass: CarePass, progress: ScrubProgress): Promise<boolean> {
  const { catalog, containers, pace } = pass;
  let count = 0;
  try {
    for await (const [[id], record] of containers.records.scan({
      after: [progress.lastId],
      limit: CONTAINERS_PER_TURN,
    })) {
      const { state } = await examine(pass, id, true);
      if (state === 'repaired') progress.repairedContainers++;
      progress.lastId = id;
      progress.checkedBytes += record.storedBytes;
      progress.checkedContainers++;
      count++;
      const total = Math.max(progress.checkedBytes, containers.total('storedBytes'));
      pace.report({ phase: 'checking', done: progress.checkedBytes, total, unit: 'bytes' });
      if (state === 'damaged' && record.kind === 'copy') await dropSpoiled(pass, record.sourceId!, id);
      await pace.step();
    }
  } finally {
    await catalog.transact((tx) => scrubProgress(catalog).put(tx, [], progress));
  }
  return count === CONTAINERS_PER_TURN;
}

/** A bad copy is dropped, to be made anew, unless its source needs what is left of it or its disk may come back. */
async function dropSpoiled(pass: CarePass, sourceId: number, id: number): Promise<void> {
  if (!pass.losses.doubts(sourceId) && !disksAway(pass)) await dropCopy(pass, sourceId, id);
}
