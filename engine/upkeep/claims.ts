import type { MarkedContainer, Reference } from './mark.js';

/** An owner with less than this share of what a container's main owner uses is only passing through it. */
const MAJOR_SHARE = 0.5;

/**
 * For each slot, the reference that decides where its chunk should lie; none if it is dead. The newest wins, since
 * that backup is the likeliest to be restored and the last to expire. But a small incremental backup does not get to
 * pull its chunks out of the middle of a full one.
 */
export function claimsOf({ record, references }: MarkedContainer): (Reference | undefined)[] {
  const used = new Map<number, number>();
  for (const { owner, chunkCount } of references) used.set(owner, (used.get(owner) ?? 0) + chunkCount);
  const mostUsed = [...used.values()].reduce((most, count) => Math.max(most, count), 0);
  const rankOf = ({ owner }: Reference): number => (used.get(owner)! >= mostUsed * MAJOR_SHARE ? 1 : 0);

  const claims = new Array<Reference | undefined>(record?.chunkCount ?? 0).fill(undefined);
  for (const reference of references.toSorted((a, b) => rankOf(a) - rankOf(b) || a.segmentId - b.segmentId)) {
    claims.fill(reference, reference.firstSlot, reference.firstSlot + reference.chunkCount);
  }
  return claims;
}
