// A container that has lost its directory has lost its fingerprints too. But a recipe keeps a digest of all of its
// own, so a segment that is backed up again unchanged can still be told, and can lend its chunks to the damaged one.
import { encodeRecipe, extendRuns, type Recipe, type Run } from '../../segments/recipe.js';
import type { Pass } from '../pass.js';
import { anyChunks, readSlots } from './slots.js';

/** The rest wait for a later search. */
const MAX_PATIENTS = 100_000;

type Chunk = [containerId: number, slot: number, lengthBytes: number];

const digestOf = ({ digest }: Recipe): string => Buffer.from(digest).toString('latin1');

async function* recipes({ segments, pace }: Pass): AsyncGenerator<[segmentId: number, Recipe]> {
  for await (const [[id], location] of segments.locations.scan({ reverse: true })) {
    const recipe = await segments.read(location).catch(() => undefined);
    if (recipe) yield [id, recipe];
    await pace.step();
  }
}

/** Returns how many segments it healed. */
export async function healSegments(pass: Pass): Promise<number> {
  const nameless = new Set<number>();
  for await (const [[id], { slots }] of pass.losses.table.scan()) if (!slots) nameless.add(id);
  if (nameless.size === 0) return 0;
  const isHit = ({ containerId }: Run): boolean => nameless.has(containerId);

  const patients = new Map<string, number[]>();
  for await (const [id, recipe] of recipes(pass)) {
    if (recipe.runs.some(isHit)) patients.set(digestOf(recipe), [...(patients.get(digestOf(recipe)) ?? []), id]);
    if (patients.size === MAX_PATIENTS) break;
  }
  let healedCount = 0;
  for await (const [, donor] of recipes(pass)) {
    if (patients.size === 0) break;
    const ids = patients.get(digestOf(donor));
    const chunks = ids && (await soundChunksOf(pass, donor));
    if (!chunks) continue;
    for (const id of ids) await rewrite(pass, id, chunks);
    patients.delete(digestOf(donor));
    healedCount += ids.length;
  }
  return healedCount;
}

/** The recipe's chunks in order, if every one of them can be read. */
async function soundChunksOf(pass: Pass, { runs }: Recipe): Promise<Chunk[] | undefined> {
  const chunks: Chunk[] = [];
  for (const { containerId, firstSlot, chunkCount } of runs.filter((run) => run.chunkCount > 0)) {
    const directory = await pass.containers.directory(containerId).catch(() => undefined);
    const slots = Array.from({ length: chunkCount }, (_, index) => firstSlot + index);
    if (!directory || (await readSlots(directory, slots, anyChunks(pass))).length > 0) return undefined;
    for (const slot of slots) chunks.push([containerId, slot, directory.lengthOf(slot)]);
  }
  return chunks;
}

/** The digest says nothing of zeros or metadata, so the segment keeps its own. */
async function rewrite({ catalog, segments }: Pass, id: number, chunks: Chunk[]): Promise<void> {
  const recipe = await segments.read(await segments.locate(id));
  const runs: Run[] = [];
  let next = 0;
  for (const { containerId, chunkCount, lengthBytes } of recipe.runs) {
    if (chunkCount === 0) extendRuns(runs, containerId, 0, lengthBytes);
    for (const chunk of chunks.slice(next, next + chunkCount)) extendRuns(runs, ...chunk);
    next += chunkCount;
  }
  await catalog.transact((tx) => segments.put(tx, id, encodeRecipe({ ...recipe, runs })));
}
