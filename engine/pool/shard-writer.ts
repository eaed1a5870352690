import { CapstanError } from '../../common/errors.js';
import { encode } from './encode.js';
import type { Layout } from './layout.js';
import { isFull, type Member, writeFailure } from './member.js';
import { lengthOf, type Parts, padded } from './parts.js';
import { charge, chooseDisks, chooseLayout, widestGeometry, writableDisks } from './placement.js';
import type { Protection } from './pool.js';
import { type Failure, failuresOf, type Roster } from './roster.js';
import { type Side, shardPath } from './shard-files.js';
import { Striping } from './striping.js';

/** A shard's file: its header and cells, as a whole number of stripes. */
export const shardFileParts = (roster: Roster, layout: Layout, shard: number, cells: Parts): Parts =>
  padded([layout.headerOf(shard), ...cells], roster.label.stripeBytes);

export interface StripingRequest {
  id: number;
  content: Parts;
  protection: Protection;
  revision: number;
  side: Side;
  /** Disks to keep clear of, as far as the pool allows: the more often one is named, the more so. */
  avoid?: Member[];
  /** Whether a crash must leave each file whole or absent, at the price of a rename. */
  atomic?: boolean;
}

/** At least `count` of the candidates, and all that are as welcome as those. */
function leastNamed(candidates: Member[], avoid: Member[], count: number): Member[] {
  const mentions = (member: Member): number => avoid.filter((other) => other === member).length;
  const most = candidates.map(mentions).sort((a, b) => a - b)[count - 1]!;
  return candidates.filter((member) => mentions(member) <= most);
}

/** Writes a container's shards to distinct disks. If a disk fails or fills, it starts again on the others. */
export async function writeStriping(roster: Roster, request: StripingRequest): Promise<Striping> {
  const { id, content, protection, revision, side, avoid = [], atomic } = request;
  const path = shardPath(id, side);
  let candidates = writableDisks(roster);
  if (candidates.length === 0) {
    throw new CapstanError('io', 'no disk of the pool can be written. See `capstan disk list`.');
  }
  let full: Failure | undefined;
  for (;;) {
    const layout = chooseLayout(
      roster,
      { id, lengthBytes: lengthOf(content), protection, revision },
      candidates.length,
    );
    const targets = chooseDisks(leastNamed(candidates, avoid, layout.shardCount), layout.shardCount, id);
    const shards = await encode(layout, content);
    const failures = await failuresOf(targets, ({ files }, shard) => {
      const parts = shardFileParts(roster, layout, shard, shards[shard]!);
      return atomic ? files.install(path, (file) => file.write(parts, 0)) : files.write(path, parts);
    });
    if (failures.length === 0) {
      for (const member of targets) charge(roster, member, layout.fileBytes(roster.label.stripeBytes));
      return new Striping(
        layout,
        side,
        targets.map((member, shard) => ({ member, side, header: { layout, shard } })),
      );
    }

    await failuresOf(targets, (member) => member.files.remove(path));
    for (const failure of failures) roster.noteWriteFailure(failure);
    const writable = writableDisks(roster);
    candidates = writable.filter((member) => candidates.includes(member) && !failures.some((f) => f.member === member));
    // A dead disk may cost parity, since backups must go on. A full one may not.
    full ??= failures.find(({ error }) => isFull(error));
    const { parityShards } = widestGeometry(protection, writable.length, roster.parity);
    if (candidates.length <= (full ? Math.max(0, Math.min(parityShards, roster.parity)) : 0)) {
      const { member, error } = full ?? failures[0]!;
      throw writeFailure(member.path, error);
    }
  }
}
