import { numbersBelow } from './layout.js';
import type { ShardFile } from './shard-files.js';
import type { Cells, Striping } from './striping.js';

export interface ExaminedShard {
  /** As much of it as could be read or computed. */
  cells: Cells;
  /** The files that hold some of it. */
  holders: ShardFile[];
  /** Those among them that could not be made any better. */
  flawless: ShardFile[];
}

export interface Examination {
  striping: Striping;
  shards: ExaminedShard[];
  intact: boolean;
}

const countOf = (sound: boolean[]): number => sound.filter(Boolean).length;

/** Reads every cell of every file of a striping, and computes all that is bad or missing. */
export async function examine(striping: Striping): Promise<Examination> {
  const { shardCount, rowCount } = striping.layout;
  const all = numbersBelow(shardCount);
  const seen = all.map(() => new Map<ShardFile, number>());
  const cells = await Promise.all(
    all.map((shard) => striping.readShard(shard, 0, rowCount, (file, sound) => seen[shard]!.set(file, countOf(sound)))),
  );
  await striping.reconstruct(cells, all, 0, rowCount);
  const shards = all.map((shard): ExaminedShard => {
    const holders = striping.holders(shard).filter((file) => file.header || seen[shard]!.get(file));
    const flawless = holders.filter((file) => file.header && seen[shard]!.get(file) === countOf(cells[shard]!.sound));
    return { cells: cells[shard]!, holders, flawless };
  });
  const intact = cells.every(({ sound }) => sound.every(Boolean));
  return { striping, shards, intact };
}

/** The first striping that is intact, or else the most nearly whole. */
export async function examineBest(stripings: Striping[]): Promise<Examination | undefined> {
  let first: Examination | undefined;
  for (const striping of stripings) {
    const examination = await examine(striping);
    if (examination.intact) return examination;
    first ??= examination;
  }
  return first;
}
