import { sumOf } from '../../common/sum.js';
import { lengthOf, RangeSet } from '../objects/range-map.js';
import { byChunk } from '../restore/segment-plan.js';
import { DROPPED, digestFingerprints, encodeRecipe, extendRuns, type Run } from '../segments/recipe.js';
import type { LiveSegment } from './mark.js';
import type { Pass } from './pass.js';
import type { RecipeWriter } from './rewrite.js';

/** A segment keeps all its chunks until this share of it has been overwritten or cut off. */
const MIN_UNUSED_SHARE = 1 / 16;

/**
 * Drops from a segment's recipe the chunks that no extent reaches. What extents reach of a segment can only shrink,
 * except by a clone that is under way, and that holds the segment. `writer` must commit before the marks are used.
 */
export async function trim({ planner, containers }: Pass, writer: RecipeWriter, segment: LiveSegment): Promise<void> {
  const { id, recipe, uses, held } = segment;
  const used = new RangeSet();
  for (const { start, end } of uses) used.add({ start, end });
  const usedBytes = sumOf(used.items, lengthOf);
  if (held || usedBytes > recipe.lengthBytes * (1 - MIN_UNUSED_SHARE)) return;

  // A complete plan has been checked against the old digest, so the new one vouches for no more than that did.
  const plan = await planner.plan(id).catch(() => undefined);
  if (!plan?.complete) return;
  const needed = new Set<string>();
  const ignore = (): void => {};
  const content = byChunk((_offset, _length, directory, slot) => needed.add(`${directory.id}/${slot}`));
  for (const range of used.items) plan.visit(range, { metadata: ignore, zeros: ignore, lost: ignore, content });

  const runs: Run[] = [];
  const fingerprints: Uint8Array[] = [];
  for (const run of recipe.runs) {
    if (run.chunkCount === 0) extendRuns(runs, run.containerId, 0, run.lengthBytes);
    const directory = run.chunkCount > 0 ? await containers.directory(run.containerId) : undefined;
    for (let slot = run.firstSlot; directory && slot < run.firstSlot + run.chunkCount; slot++) {
      const kept = needed.has(`${directory.id}/${slot}`);
      extendRuns(runs, kept ? directory.id : DROPPED, kept ? slot : 0, directory.lengthOf(slot));
      if (kept) fingerprints.push(directory.fingerprintsOf(slot));
    }
  }
  if (fingerprints.length === sumOf(recipe.runs, ({ chunkCount }) => chunkCount)) return;
  const trimmed = { ...recipe, runs, digest: digestFingerprints(fingerprints) };
  await writer.put(id, encodeRecipe(trimmed));
  segment.recipe = trimmed;
}
