import { claimsOf } from './claims.js';
import type { Reference } from './mark.js';
import type { Source } from './source.js';

/** An owner with fewer containers' worth than this, before compression, shares containers with others. */
const MIN_LANE_CONTAINERS = 2;

/** Consecutive survivors. */
export interface Stretch {
  source: Source;
  firstSlot: number;
  endSlot: number;
  claim: Reference;
}

/** The live chunks of a source, other than those in `except`, as they lie. */
export function survivorsOf(source: Source, except: ReadonlySet<number>): Stretch[] {
  const stretches: Stretch[] = [];
  for (const [slot, claim] of claimsOf(source.victim).entries()) {
    if (!claim || except.has(slot)) continue;
    const last = stretches.at(-1);
    if (last?.claim === claim && last.endSlot === slot) last.endSlot++;
    else stretches.push({ source, firstSlot: slot, endSlot: slot + 1, claim });
  }
  return stretches;
}

/**
 * Sorts survivors by ownership, newest backup first (Liu et al., "Garbage Collection Does Not Only Collect Garbage"),
 * and within a backup as it reads them. Chunks that are restored together, and will expire together, then lie
 * together. Each lane that it returns is to have containers of its own.
 */
export function orderByOwnership(stretches: Stretch[], containerBytes: number): Stretch[][] {
  const owners = new Map<number, { stretches: Stretch[]; newestSegmentId: number; sizeBytes: number }>();
  for (const stretch of stretches) {
    const { source, firstSlot, endSlot, claim } = stretch;
    const owner = owners.get(claim.owner) ?? { stretches: [], newestSegmentId: 0, sizeBytes: 0 };
    owners.set(claim.owner, owner);
    owner.stretches.push(stretch);
    owner.newestSegmentId = Math.max(owner.newestSegmentId, claim.segmentId);
    owner.sizeBytes += source.directory.lengthOf(firstSlot, endSlot);
  }

  const lanes: Stretch[][] = [];
  const shared: Stretch[][] = [];
  for (const owner of [...owners.values()].sort((a, b) => b.newestSegmentId - a.newestSegmentId)) {
    owner.stretches.sort(({ claim: a }, { claim: b }) => a.segmentId - b.segmentId || a.runIndex - b.runIndex);
    (owner.sizeBytes >= MIN_LANE_CONTAINERS * containerBytes ? lanes : shared).push(owner.stretches);
  }
  return [...lanes, shared.flat()];
}
