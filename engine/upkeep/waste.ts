import { sumOf } from '../../common/sum.js';
import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import { claimsOf } from './claims.js';
import type { MarkedContainer, Marks } from './mark.js';
import type { Pass } from './pass.js';
import { Sorter } from './sorter.js';
import { directoryOf } from './source.js';
import { joinById } from './streams.js';

/** Copies are matched by this much of their fingerprints here, and by all of it before they are merged. */
const KEY_BYTES = 6;

/** A chunk that its users could find in another container. */
export type Surplus = [slot: number, keptContainerId: number, keptSlot: number];

export interface AssessedContainer extends MarkedContainer {
  /** The lengths of its dead and surplus chunks together. */
  wasteBytes: number;
  surplus: Surplus[];
}

type CopyRow = [key: number, claimingSegmentId: number, containerId: number, slot: number, lengthBytes: number];
/** Dead chunks take one row for the whole container, which names no other. */
type WasteRow = [containerId: number, lengthBytes: number, ...Surplus];

/** The marked containers, each with what could be saved by copying the rest out of it. */
export async function* assess(pass: Pass, marks: Marks, merging: boolean): AsyncGenerator<AssessedContainer> {
  const [copies, waste] = [new Sorter<CopyRow>(pass.pad), new Sorter<WasteRow>(pass.pad)];
  const total = pass.containers.total('compressedBytes');
  let done = 0;
  for await (const container of marks.containers()) {
    const live = await liveCopies(pass, container);
    if (!live) continue;
    const { uniqueBytes, compressedBytes, away } = container.record!;
    await waste.add([[container.id, live.reduce((dead, copy) => dead - copy[4], uniqueBytes), 0, 0, 0]]);
    if (merging && !away) await copies.add(live);
    done += compressedBytes;
    pass.pace.report({ phase: 'finding waste', done, total, unit: 'bytes' });
  }
  for await (const group of copies.groups()) {
    if (group.length > 1) await waste.add(surplusAmong(group, marks.firstRecentSegmentId));
    await pass.pace.step();
  }

  for await (const [, container, rows] of joinById(marks.containers(), waste.groups())) {
    if (!container || !rows) continue;
    const wasteBytes = sumOf(rows, ([, lengthBytes]) => lengthBytes);
    const surplus = rows.map(([, , ...rest]) => rest).filter(([, keptContainerId]) => keptContainerId !== 0);
    yield { ...container, wasteBytes, surplus };
  }
}

/** Undefined if nothing lives there, or if its directory is off site or unreadable. */
async function liveCopies(pass: Pass, container: MarkedContainer): Promise<CopyRow[] | undefined> {
  const { id, record, references } = container;
  if (!record || references.length === 0 || record.away === 'all') return undefined;
  const directory = await directoryOf(pass, id).catch((err: unknown) => {
    pass.log.warn({ containerId: id, err }, 'collection passes over a container that it cannot read');
  });
  if (!directory) return undefined;
  const { buffer, byteOffset, length } = directory.fingerprints;
  const fingerprints = Buffer.from(buffer, byteOffset, length);
  const rows: CopyRow[] = [];
  for (const [slot, claim] of claimsOf(container).entries()) {
    const key = fingerprints.readUIntBE(slot * FINGERPRINT_BYTES, KEY_BYTES);
    if (claim) rows.push([key, claim.segmentId, id, slot, directory.lengthOf(slot)]);
  }
  return rows;
}

/** The copy that the newest backup reads is kept, and so is any that another recent backup reads. */
function surplusAmong(copies: CopyRow[], firstRecentSegmentId: number): WasteRow[] {
  const [kept, ...others] = copies.sort((a, b) => b[1] - a[1]);
  const [, , keptContainerId, keptSlot] = kept!;
  return others
    .filter(([, claimingSegmentId]) => claimingSegmentId < firstRecentSegmentId)
    .map(([, , containerId, slot, lengthBytes]) => [containerId, lengthBytes, slot, keptContainerId, keptSlot]);
}
