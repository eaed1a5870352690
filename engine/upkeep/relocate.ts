import type { Copier } from './copier.js';
import { confirmMerges } from './merge.js';
import { orderByOwnership, survivorsOf } from './ordering.js';
import type { CollectPass } from './pass.js';
import { rewriteRecipes } from './rewrite.js';
import { directoryOf, Source } from './source.js';
import type { Round } from './victims.js';

/**
 * One round: copies the victims' survivors, and then points their recipes at the copies. The victims must be barred,
 * and their marks complete. Returns those that no recipe names any more.
 */
export async function relocate(pass: CollectPass, copier: Copier, { victims, deep }: Round, ordering: boolean) {
  const { containers, tuning } = pass;
  const sources = new Map<number, Source>();
  for (const victim of victims) sources.set(victim.id, new Source(victim, await directoryOf(pass, victim.id)));

  const merges = await confirmMerges(pass, [...sources.values()]);
  const merged = new Map([...sources.values()].map((source) => [source, new Set<number>()]));
  for (const { source, slot } of merges) merged.get(source)!.add(slot);
  const survivors = [...merged].flatMap(([source, slots]) => survivorsOf(source, slots));
  await copier.copy(ordering ? orderByOwnership(survivors, tuning.containerBytes) : [survivors], deep);

  for (const { source, slot, kept } of merges) {
    const address = sources.get(kept[0])?.addressOf(kept[1]) ?? kept;
    source.forward(slot, address);
    // That container gains users that its marks do not list. The hold tells later rounds so.
    containers.holds.acquire(address[0]);
    containers.holds.release(address[0]);
  }
  const named = await rewriteRecipes(pass, sources);
  pass.tally.mergedChunks += merges.length;
  return [...sources.keys()].filter((id) => !named.has(id));
}
