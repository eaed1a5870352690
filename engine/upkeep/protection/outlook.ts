// How much could still be read after more disks were lost than parity covers.
import { createHash } from 'node:crypto';
import { keyOf } from '../../containers/copies.js';
import type { Directory } from '../../containers/directory.js';
import type { ContainerSurvey } from '../../pool/care.js';
import { type MarkedContainer, weightsOf, withMarks } from '../mark.js';
import type { Pass } from '../pass.js';
import { choose } from './risk.js';

/** With more ways than this to lose the disks, this many are drawn. */
const MAX_SCENARIOS = 64;

/** For each way to lose the disks, one bit: set if the thing in question is still readable then. */
type Odds = bigint;

/** Of the backups' chunk bytes on the disks, the share that stays readable, averaged over the ways to lose that many more disks. */
export async function readableShare(pass: Pass, lostCount: number): Promise<number> {
  const diskIds = pass.pool.care.disks().flatMap(({ id, state }) => (state === 'missing' ? [] : [id]));
  const scenarios = waysToLose(diskIds, Math.min(lostCount, diskIds.length));
  const sums = { liveBytes: 0, readableBytes: 0 };
  await withMarks(pass, {}, async (marks) => {
    for await (const marked of marks.containers()) {
      if (marked.references.length > 0 && !marked.record?.away) await addContainer(pass, marked, scenarios, sums);
    }
  });
  return sums.liveBytes > 0 ? sums.readableBytes / sums.liveBytes : 1;
}

function waysToLose(diskIds: string[], count: number): string[][] {
  if (count === 0) return [[]];
  if (choose(diskIds.length, count) <= MAX_SCENARIOS) {
    const withFirst = (id: string, index: number) =>
      waysToLose(diskIds.slice(index + 1), count - 1).map((rest) => [id, ...rest]);
    return diskIds.slice(0, diskIds.length - count + 1).flatMap(withFirst);
  }
  return Array.from({ length: MAX_SCENARIOS }, (_, draw) => {
    const rank = (id: string): number => createHash('sha256').update(`${draw}/${id}`).digest().readUInt32LE();
    return diskIds.toSorted((a, b) => rank(a) - rank(b)).slice(0, count);
  });
}

/** Says when a range of a container can be read: through parity, or straight from the shards that hold it. */
function rangeOdds({ shards, dataShards, shardBytes }: ContainerSurvey, scenarios: string[][]) {
  const survivors = scenarios.map(
    (lost) => new Set(shards.flatMap(({ shard, diskId }) => (lost.includes(diskId) ? [] : [shard]))),
  );
  const byShard = Array.from({ length: dataShards }, (_, shard) =>
    survivors.reduce((odds, left) => 2n * odds + BigInt(left.size >= dataShards || left.has(shard)), 0n),
  );
  return (offset: number, lengthBytes: number): Odds => {
    if (shards.length === 0) return 0n;
    const [first, last] = [Math.floor(offset / shardBytes), Math.floor((offset + lengthBytes - 1) / shardBytes)];
    return byShard.slice(first, last + 1).reduce((all, odds) => all & odds);
  };
}

/** When a container's directory, and each of its chunks, can be read from the container itself. */
async function oddsOf({ containers, pool }: Pass, id: number, scenarios: string[][]) {
  const directory: Directory | undefined = await containers.directory(id).catch(() => undefined);
  if (!directory) return undefined;
  const at = rangeOdds(await pool.care.survey(id), scenarios);
  const slots = directory.regions.flatMap(({ offset, storedBytes, compressed, firstSlot, endSlot }) =>
    Array.from({ length: endSlot - firstSlot }, (_, index) =>
      compressed
        ? at(offset, storedBytes)
        : at(offset + directory.lengthOf(firstSlot, firstSlot + index), directory.lengthOf(firstSlot + index)),
    ),
  );
  return { directory, head: at(0, directory.regions[0]!.offset), slots };
}

async function addContainer(
  pass: Pass,
  marked: MarkedContainer,
  scenarios: string[][],
  sums: { liveBytes: number; readableBytes: number },
): Promise<void> {
  const own = await oddsOf(pass, marked.id, scenarios);
  const weights = weightsOf(marked);
  if (!own) {
    const { uniqueBytes = 0, chunkCount = 1 } = marked.record ?? {};
    for (const weight of weights) sums.liveBytes += (weight * uniqueBytes) / chunkCount;
    return;
  }
  const copied = new Map<string, Odds>();
  for (const { id } of await pass.copies.of(marked.id)) {
    const copy = await oddsOf(pass, id, scenarios);
    for (const [slot, odds] of copy?.slots.entries() ?? []) {
      const key = keyOf(copy!.directory, slot);
      if (slot === 0) own.head |= copy!.head & odds;
      else copied.set(key, (copied.get(key) ?? 0n) | (copy!.head & odds));
    }
  }
  const lost = new Set((await pass.losses.table.get([marked.id]))?.slots);
  const bytesByOdds = new Map<Odds, number>();
  for (const [slot, weight] of weights.entries()) {
    const spare = copied.size > 0 ? (copied.get(keyOf(own.directory, slot)) ?? 0n) : 0n;
    const odds = lost.has(slot) ? 0n : own.head & (own.slots[slot]! | spare);
    bytesByOdds.set(odds, (bytesByOdds.get(odds) ?? 0) + weight * own.directory.lengthOf(slot));
  }
  for (const [odds, bytes] of bytesByOdds) {
    sums.liveBytes += bytes;
    sums.readableBytes += (bytes * odds.toString(2).replaceAll('0', '').length) / scenarios.length;
  }
}
