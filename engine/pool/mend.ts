import type { Examination, ExaminedShard } from './examination.js';
import type { Member } from './member.js';
import { charge, chooseDisks, writableDisks } from './placement.js';
import { failuresOf, type Roster } from './roster.js';
import { shardPath } from './shard-files.js';
import { shardFileParts } from './shard-writer.js';

export interface Mending {
  /** For each shard, the staying disk that now holds all there is of it. */
  homes: (Member | undefined)[];
  rewrittenShards: number;
}

/** Where to write each shard that has no home: over its own bad file if possible, else on a disk with no other. */
function chooseTargets(
  roster: Roster,
  shards: ExaminedShard[],
  homes: Mending['homes'],
  refused: Member[],
  id: number,
) {
  const targets = new Map<Member, number>();
  const free = (): Member[] =>
    writableDisks(roster).filter(
      (member) => !homes.includes(member) && !targets.has(member) && !refused.includes(member),
    );
  const homeless = [...shards.keys()].filter(
    (shard) => !homes[shard] && (shards[shard]!.cells.sound.includes(true) || shards[shard]!.cells.sound.length === 0),
  );
  const displaced = homeless.filter((shard) => {
    const own = shards[shard]!.holders.find(({ member }) => free().includes(member));
    if (own) targets.set(own.member, shard);
    return !own;
  });
  // With too few disks for them all, a shard that exists nowhere gains more than one that only has to move.
  for (const shard of displaced.toSorted((a, b) => shards[a]!.holders.length - shards[b]!.holders.length)) {
    const [member] = chooseDisks(free(), 1, id);
    if (member) targets.set(member, shard);
  }
  return targets;
}

/** Gives each shard of a striping a sound file on a disk of its own, as far as there are disks and sound cells. */
export async function mend(roster: Roster, { striping, shards }: Examination): Promise<Mending> {
  const { layout, side } = striping;
  const homes = shards.map(({ flawless }) => flawless.find(({ member }) => roster.staying.includes(member))?.member);
  const refused: Member[] = [];
  let rewrittenShards = 0;
  for (;;) {
    const targets = chooseTargets(roster, shards, homes, refused, layout.id);
    if (targets.size === 0) return { homes, rewrittenShards };
    const failures = await failuresOf([...targets.keys()], async (member) => {
      const shard = targets.get(member)!;
      const parts = shardFileParts(roster, layout, shard, [shards[shard]!.cells.bytes]);
      await member.files.install(shardPath(layout.id, side), (file) => file.write(parts, 0));
      charge(roster, member, layout.fileBytes(roster.label.stripeBytes));
      homes[shard] = member;
      rewrittenShards++;
    });
    for (const failure of failures) {
      roster.noteWriteFailure(failure);
      refused.push(failure.member);
    }
  }
}
