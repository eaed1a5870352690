import { CapstanError } from '../../../common/errors.js';
import { formatCount } from '../../../common/quantities.js';
import { sum } from '../../../common/sum.js';
import type { DiskReport } from '../../pool/care.js';
import { weightsOf } from '../mark.js';
import type { Pass } from '../pass.js';
import { Sorter } from '../sorter.js';
import { allOf, inBatches, joinById } from '../streams.js';
import { type CarePass, examine } from './examine.js';
import { withWeights } from './importance.js';

const SURVEYS_AT_ONCE = 8;
/** Above any container's weight, so that spare disks come first in a rank. */
const RANKS_PER_SPARE_DISK = 2 ** 44;

export interface Rebuilt {
  repairedContainers: number;
  /** The fewest disks that any container could lose now, among those that can be read. */
  leastSpareDisks: number;
}

type Needy = Sorter<[id: number, spareDisks: number, storedBytes: number]>;

/**
 * Repairs what the shards' headers show to be short of protection, and then drops the disks that were leaving. The
 * least protected go first (Chun et al., "Efficient Replica Maintenance"), and the heavier among equals.
 */
export async function rebuild(pass: CarePass): Promise<Rebuilt & { obstacle?: CapstanError }> {
  const { pool, pace } = pass;
  const leaving = pool.care.disks().filter((disk) => disk.leaving);
  const needy: Needy = new Sorter(pass.pad);
  const { totalBytes, leastSpareDisks } = await surveyAll(pass, needy);
  const rebuilt = { repairedContainers: 0, leastSpareDisks };
  let [done, strandedCount, damagedCount] = [0, 0, 0];
  for await (const [id, storedBytes] of totalBytes > 0 ? inOrder(pass, needy) : []) {
    const { state, stranded } = await examine(pass, id, false);
    if (state === 'repaired') rebuilt.repairedContainers++;
    if (stranded) strandedCount++;
    if (state === 'damaged') damagedCount++;
    const { spareDisks, readable } = await pool.care.survey(id);
    if (state !== 'damaged' && readable && (await needsParity(pass, id))) {
      rebuilt.leastSpareDisks = Math.min(rebuilt.leastSpareDisks, spareDisks);
    }
    done += storedBytes;
    pace.report({ phase: 'rebuilding', done, total: totalBytes, unit: 'bytes' });
    await pace.step();
  }
  return { ...rebuilt, obstacle: await release(pass, leaving, strandedCount, damagedCount) };
}

/** Drops the disks, or returns why they must stay. `leaving` is as it was before the rebuild. */
async function release(
  { losses, pool }: Pass,
  leaving: DiskReport[],
  strandedCount: number,
  damagedCount: number,
): Promise<CapstanError | undefined> {
  if (strandedCount > 0) {
    return new CapstanError(
      'no-space',
      `${formatCount(strandedCount, 'container')} cannot be moved off ${leaving.map(({ path }) => path).join(', ')}, which stays in the pool for now. Check the other disks, add one or make room, and run \`capstan disk rebuild\`.`,
    );
  }
  const faltered = pool.care
    .disks()
    .find((now) => leaving.some(({ id, errors }) => id === now.id && errors.read < now.errors.read));
  if (faltered && damagedCount > 0) {
    return new CapstanError(
      'io',
      `${faltered.path} failed reads, and may hold the rest of ${formatCount(damagedCount, 'damaged container')}, so it stays in the pool. Run \`capstan disk rebuild\` to try again; to give the disk up, unmount it first.`,
    );
  }
  // Whatever looks lost may yet be found on it.
  await pool.care.finishRetiring(
    leaving.map(({ id }) => id),
    damagedCount === 0 && losses.known.size === 0,
  );
  return undefined;
}

/** Extra copies have no parity, and are not meant to. */
async function needsParity({ containers }: Pass, id: number): Promise<boolean> {
  return (await containers.records.get([id]))?.kind !== 'copy';
}

async function surveyAll(pass: Pass, needy: Needy): Promise<{ totalBytes: number; leastSpareDisks: number }> {
  const { containers, losses, pool, pace } = pass;
  const found = { totalBytes: 0, leastSpareDisks: Number.POSITIVE_INFINITY };
  // A container that is on the disks and not yet in the catalog is held, and has to be moved like any other.
  const held = await containers.holds.watch(async (ids) => [...ids].sort((a, b) => a - b).map((id) => ({ id })));
  const all = joinById(held, containers.records.scan());
  let done = 0;
  for await (const batch of inBatches(all, SURVEYS_AT_ONCE)) {
    const surveys = await allOf(batch.map(([id]) => pool.care.survey(id)));
    for (const [index, [id, , entry]] of batch.entries()) {
      const { settled, readable, spareDisks } = surveys[index]!;
      const { kind, away, storedBytes = 1 } = entry?.[1] ?? {};
      const newlyLost = !readable && away !== 'all' && (kind === 'data' || kind === 'recipes') && !losses.known.has(id);
      if (!settled || newlyLost) {
        await needy.add([[id, kind === 'copy' ? pool.care.parity : spareDisks, storedBytes]]);
        found.totalBytes += storedBytes;
      } else if (readable && kind !== 'copy') found.leastSpareDisks = Math.min(found.leastSpareDisks, spareDisks);
      done += storedBytes;
    }
    pace.report({ phase: 'surveying', done, total: containers.total('storedBytes'), unit: 'bytes' });
    await pace.step();
  }
  return found;
}

async function* inOrder(pass: Pass, needy: Needy): AsyncGenerator<[id: number, storedBytes: number]> {
  const ranked = new Sorter<[rank: number, id: number, storedBytes: number]>(pass.pad);
  await withWeights(pass, async (marks) => {
    for await (const [id, rows, marked] of joinById(needy.groups(), marks.containers())) {
      if (!rows) continue;
      const [[, spareDisks, storedBytes]] = rows;
      // The marks leave out recipes, on each of which a whole segment hangs.
      const weight = marked ? sum(weightsOf(marked)) : Number.POSITIVE_INFINITY;
      await ranked.add([
        [spareDisks * RANKS_PER_SPARE_DISK - Math.min(weight, RANKS_PER_SPARE_DISK - 1), id, storedBytes],
      ]);
    }
  });
  for await (const rows of ranked.groups()) for (const [, id, storedBytes] of rows) yield [id, storedBytes];
}
