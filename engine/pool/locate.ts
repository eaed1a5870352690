import type { Member } from './member.js';
import { findShardFiles, type ShardFile } from './shard-files.js';
import { Striping } from './striping.js';

/** All that the disks hold of one container. It has several stripings only while it moves, or after a fault. */
export interface Location {
  files: ShardFile[];
  /** The newest that can be read comes first, and of those the most nearly whole. */
  stripings: Striping[];
}

function groupByLayout(files: ShardFile[]): Striping[] {
  const stripings: Striping[] = [];
  for (const { header, side } of files) {
    if (!header || stripings.some((known) => known.side === side && known.layout.equals(header.layout))) continue;
    const mates = files.filter((file) => file.side === side && (file.header?.layout.equals(header.layout) ?? true));
    stripings.push(new Striping(header.layout, side, mates));
  }
  const rank = ({ spareShards, layout }: Striping): number => (spareShards < 0 ? -1 : layout.revision);
  return stripings.sort((a, b) => rank(b) - rank(a) || b.spareShards - a.spareShards);
}

/** Looks under the second name only if the first does not give a whole striping, or if told to be `thorough`. */
export async function locate(members: Member[], id: number, thorough: boolean): Promise<Location> {
  const files = await findShardFiles(members, id, 'a');
  const stripings = groupByLayout(files);
  if (!thorough && stripings.some(({ spareShards, layout }) => spareShards === layout.parityShards)) {
    return { files, stripings };
  }
  files.push(...(await findShardFiles(members, id, 'b')));
  return { files, stripings: groupByLayout(files) };
}
