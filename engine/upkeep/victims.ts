import { decodeValue, encodeValue } from '../catalog/changes.js';
import type { ContainerRecord } from '../containers/container-store.js';
import { claimsOf } from './claims.js';
import type { Marks } from './mark.js';
import type { Pass } from './pass.js';
import { type CollectPolicy, isTiny, isWasteful, wouldShrink } from './policy.js';
import { needsReplacing } from './protection/examine.js';
import { Scatter } from './scatter.js';
import type { NoteAddress } from './scratchpad.js';
import { Sorter } from './sorter.js';
import { type AssessedContainer, assess } from './waste.js';

/** A round's bookkeeping takes about this much memory for each chunk and each reference. */
const ENTRY_BYTES = 128;
/** Strong compression is slow, so its rounds are short: backups cannot deduplicate against a round's victims. */
const MAX_DEEP_ROUND_CONTAINERS = 64;

/** A container whose survivors are to be copied out, so that it can go. */
export interface Victim extends AssessedContainer {
  record: ContainerRecord;
  reason: 'damaged' | 'waste' | 'tiny' | 'scattered' | 'recompress';
}

export interface Round {
  victims: Victim[];
  /** Whether the copies are to be compressed hard. */
  deep: boolean;
  /** It would only save space that nobody is short of, so it can wait for a quiet time. */
  optional: boolean;
}

/** Containers below `coldBeforeId` are recompressed. The work comes in rounds that fit in memory, and in the pool. */
export async function* planRounds(pass: Pass, marks: Marks, policy: CollectPolicy, coldBeforeId: number) {
  // Victims that lie close together in a backup share a round, and so can share a container afterwards.
  const [fast, deep, optional] = [new Queue(pass), new Queue(pass), new Queue(pass)];
  const enqueue = async (container: AssessedContainer, need: Victim['reason'] | undefined): Promise<void> => {
    const record = container.record!;
    const cold = container.id < coldBeforeId && wouldShrink(record);
    const reason = need ?? (cold ? 'recompress' : undefined);
    if (!reason) return;
    const goesDeep = record.deep || (cold && policy.recompress === 'all');
    const queue = goesDeep ? deep : reason === 'recompress' ? optional : fast;
    await queue.add({ ...container, record, reason }, policy.ordering ? mainSegmentOf(container) : container.id);
  };
  const scatter = new Scatter<AssessedContainer>(pass);
  // A container that has lost chunks stays when the rest have moved, so this may free nothing.
  let spareBytes = pass.room.freeBytes / 2;
  for await (const container of assess(pass, marks, policy.merging)) {
    const record = container.record!;
    const damaged = needsReplacing(pass, container.id, record) && record.storedBytes <= spareBytes;
    if (damaged) spareBytes -= record.storedBytes;
    const reason = damaged ? 'damaged' : reasonFor(container, record, policy, pass);
    if (reason || !policy.ordering || !(await scatter.consider(container))) await enqueue(container, reason);
  }
  for await (const [container, worthwhile] of scatter.judged()) {
    await enqueue(container, worthwhile ? 'scattered' : undefined);
  }

  const total = fast.sizeBytes + deep.sizeBytes + optional.sizeBytes;
  let done = 0;
  for (const queue of [fast, deep, optional]) {
    for await (const victims of queue.rounds(queue === fast ? Number.POSITIVE_INFINITY : MAX_DEEP_ROUND_CONTAINERS)) {
      pass.pace.report({ phase: queue === fast ? 'copying' : 'recompressing', done, total, unit: 'bytes' });
      yield { victims, deep: queue !== fast, optional: queue === optional } satisfies Round;
      for (const { record } of victims) done += record.compressedBytes;
    }
  }
}

function reasonFor({ wasteBytes }: AssessedContainer, record: ContainerRecord, policy: CollectPolicy, pass: Pass) {
  if (isWasteful(record, wasteBytes, policy)) return 'waste';
  return !record.away && isTiny(record.compressedBytes, record.chunkCount, pass.tuning) ? 'tiny' : undefined;
}

/** The median of the segments that claim its chunks. */
function mainSegmentOf(container: AssessedContainer): number {
  const ids = Float64Array.from(claimsOf(container).flatMap((claim) => claim?.segmentId ?? [])).sort();
  return ids[ids.length >> 1] ?? 0;
}

class Queue {
  sizeBytes = 0;
  readonly #order: Sorter<[key: number, ...NoteAddress]>;

  constructor(private readonly pass: Pass) {
    this.#order = new Sorter(pass.pad);
  }

  async add(victim: Victim, key: number): Promise<void> {
    this.sizeBytes += victim.record.compressedBytes;
    await this.#order.add([[key, ...(await this.pass.pad.put(encodeValue(victim)))]]);
  }

  async *rounds(maxCount: number): AsyncGenerator<Victim[]> {
    const { pad, tuning, room } = this.pass;
    let round = { victims: [] as Victim[], entryCount: 0, copyBytes: 0 };
    for await (const group of this.#order.groups()) {
      for (const [, ...address] of group) {
        const victim = decodeValue<Victim>(await pad.get(address));
        const { chunkCount, compressedBytes, uniqueBytes } = victim.record;
        const entryCount = chunkCount + victim.references.length;
        const copyBytes = compressedBytes * (1 - victim.wasteBytes / uniqueBytes);
        // Half of the room is left for the rewritten recipes, the journal, and survivors that compress worse.
        const fits =
          round.victims.length < maxCount &&
          (round.entryCount + entryCount) * ENTRY_BYTES <= 2 * tuning.upkeepMemoryBytes &&
          round.copyBytes + copyBytes <= room.upkeepBytes / 2;
        if (!fits && round.victims.length > 0) {
          yield round.victims;
          round = { victims: [], entryCount: 0, copyBytes: 0 };
        }
        round.victims.push(victim);
        round.entryCount += entryCount;
        round.copyBytes += copyBytes;
      }
    }
    if (round.victims.length > 0) yield round.victims;
  }
}
