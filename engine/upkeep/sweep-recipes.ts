import type { ContainerRecord } from '../containers/container-store.js';
import type { CollectPass } from './pass.js';
import { isTiny } from './policy.js';
import { needsReplacing } from './protection/examine.js';
import { RecipeWriter } from './rewrite.js';
import { Sorter } from './sorter.js';
import { inBatches, joinById } from './streams.js';
import type { Sweeper } from './sweeper.js';

/** How much is copied before the originals go, unless the pool has less room. */
const ROUND_CONTAINERS = 16;

type Row = [containerId: number, slot: number, segmentId: number];

interface RecipeContainer {
  id: number;
  record: ContainerRecord;
  /** Its recipes that are still some segment's. */
  rows: Row[];
}

/** Removes dead containers of recipes, and copies the survivors out of those that are wasteful, tiny or damaged. */
export function sweepRecipes(pass: CollectPass, sweeper: Sweeper, wasteShare: number): Promise<void> {
  const { containers, tuning, room } = pass;
  return containers.holds.watch(async (held) => {
    let round: RecipeContainer[] = [];
    let roundBytes = 0;
    for await (const container of recipeContainers(pass)) {
      const { id, record, rows } = container;
      const wasteful = rows.length < record.chunkCount * (1 - wasteShare) || rows.length === 0;
      const tiny = isTiny(record.compressedBytes, record.chunkCount, tuning);
      if (held.has(id) || !(wasteful || tiny || needsReplacing(pass, id, record))) continue;
      round.push(container);
      roundBytes += (record.compressedBytes * rows.length) / record.chunkCount;
      const full = roundBytes >= Math.min(ROUND_CONTAINERS * tuning.containerBytes, room.upkeepBytes / 4);
      if (!full && round.length < 1024) continue;
      await moveRecipes(pass, sweeper, round);
      [round, roundBytes] = [[], 0];
    }
    await moveRecipes(pass, sweeper, round);
  });
}

async function* recipeContainers({ segments, containers, pad, pace }: CollectPass): AsyncGenerator<RecipeContainer> {
  const locations = new Sorter<Row>(pad);
  for await (const batch of inBatches(segments.locations.scan(), 256)) {
    await locations.add(batch.map(([[segmentId], location]) => [...location, segmentId]));
    await pace.step();
  }
  for await (const [id, entry, rows = []] of joinById(containers.records.scan(), locations.groups())) {
    if (entry?.[1].kind === 'recipes') yield { id, record: entry[1], rows };
  }
}

async function moveRecipes(pass: CollectPass, sweeper: Sweeper, round: RecipeContainer[]): Promise<void> {
  const { containers, chunks, pace } = pass;
  await sweeper.remove(round.filter(({ rows }) => rows.length === 0).map(({ id }) => id));
  const live = round.filter(({ rows }) => rows.length > 0);
  // One whole container has nothing to be merged with.
  const only = live.length === 1 ? live[0] : undefined;
  if (only && only.rows.length === only.record.chunkCount && !needsReplacing(pass, only.id, only.record)) return;

  const writer = new RecipeWriter(pass);
  for (const { id, rows } of live) {
    const directory = await containers.directory(id);
    for (const [, slot, segmentId] of rows.sort((a, b) => a[1] - b[1])) {
      await writer.put(segmentId, await chunks.readChunk(directory, slot));
      await pace.step();
    }
  }
  await writer.commit();
  await sweeper.remove(live.map(({ id }) => id));
}
