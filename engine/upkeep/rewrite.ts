import { sumOf } from '../../common/sum.js';
import { MiB } from '../../common/units.js';
import type { Transaction } from '../catalog/catalog.js';
import { representativeOf } from '../index/fingerprints.js';
import { encodeRecipe, type Recipe, type Run } from '../segments/recipe.js';
import type { CollectPass } from './pass.js';
import type { Source } from './source.js';
import { allOf, inBatches } from './streams.js';

const RECIPES_AT_ONCE = 16;
const COMMIT_BYTES = 4 * MiB;
const COMMIT_RECIPES = 4096;
/** A segment with this many hooks' worth of chunks has a hook, and so no representative. */
const SURELY_HOOKED = 16;

/** Gathers new recipes for existing segments, so that they share containers and commits. */
export class RecipeWriter {
  #recipes: [segmentId: number, recipe: Uint8Array][] = [];
  #alongside: ((tx: Transaction) => void)[] = [];
  #sizeBytes = 0;

  constructor(private readonly pass: CollectPass) {}

  async put(segmentId: number, recipe: Uint8Array, alongside?: (tx: Transaction) => void): Promise<void> {
    this.#recipes.push([segmentId, recipe]);
    if (alongside) this.#alongside.push(alongside);
    this.#sizeBytes += recipe.length;
    if (this.#sizeBytes >= COMMIT_BYTES || this.#recipes.length >= COMMIT_RECIPES) await this.commit();
  }

  async commit(): Promise<void> {
    const [recipes, alongside] = [this.#recipes, this.#alongside];
    [this.#recipes, this.#alongside, this.#sizeBytes] = [[], [], 0];
    const { catalog, segments, containers, tally } = this.pass;
    const locations = await catalog.transact((tx) => {
      for (const stage of alongside) stage(tx);
      return allOf(recipes.map(([segmentId, recipe]) => segments.put(tx, segmentId, recipe)));
    });
    for (const id of new Set(locations.map(([containerId]) => containerId))) {
      const { storedBytes } = (await containers.records.get([id]))!;
      tally.copiedBytes += storedBytes;
      tally.freedBytes -= storedBytes;
    }
  }
}

/**
 * Points every recipe that uses the sources at where their chunks are now. Digests stay as they are, so a reader
 * would notice a wrong address. Returns the containers that those recipes name afterwards.
 */
export async function rewriteRecipes(pass: CollectPass, sources: ReadonlyMap<number, Source>): Promise<Set<number>> {
  const { segments, pace } = pass;
  const users = [...sources.values()].flatMap(({ victim }) => victim.references.map(({ segmentId }) => segmentId));
  const named = new Set<number>();
  const writer = new RecipeWriter(pass);
  for await (const ids of inBatches(Float64Array.from(new Set(users)).sort(), RECIPES_AT_ONCE)) {
    const recipes = await allOf(ids.map(async (id) => segments.read(await segments.locate(id))));
    for (const [index, recipe] of recipes.entries()) {
      const runs: Run[] = [];
      for (const run of recipe.runs) {
        if (sources.has(run.containerId)) sources.get(run.containerId)!.translate(run, runs);
        else runs.push({ ...run });
      }
      for (const { containerId } of runs) named.add(containerId);
      await writer.put(ids[index]!, encodeRecipe({ ...recipe, runs }), await moveRepresentative(pass, recipe, sources));
    }
    await pace.step();
  }
  await writer.commit();
  return named;
}

/** If the segment's representative has moved, it is the smallest of the fingerprints that have. */
async function moveRepresentative(
  { index, tuning }: CollectPass,
  { runs }: Recipe,
  sources: ReadonlyMap<number, Source>,
) {
  if (sumOf(runs, ({ chunkCount }) => chunkCount) > SURELY_HOOKED * tuning.hookRate) return undefined;
  const moved = runs.flatMap(({ containerId, firstSlot, chunkCount }) => {
    const source = sources.get(containerId);
    return source ? Array.from({ length: chunkCount }, (_, offset) => ({ source, slot: firstSlot + offset })) : [];
  });
  const smallest = representativeOf(
    Buffer.concat(moved.map(({ source, slot }) => source.directory.fingerprintsOf(slot))),
  );
  const { source, slot } = moved[smallest.index]!;
  if ((await index.representatives.get([smallest.key])) === undefined) return undefined;
  return (tx: Transaction): void => index.representatives.put(tx, [smallest.key], source.addressOf(slot)[0]);
}
