import { dirname } from 'node:path/posix';
import { CapstanError, hasCode } from '../../common/errors.js';
import type { ContainerRepair, ContainerSurvey } from './care.js';
import { type Examination, examineBest } from './examination.js';
import type { Layout } from './layout.js';
import { locate } from './locate.js';
import type { Member } from './member.js';
import { mend } from './mend.js';
import { type Parts, PartsCursor } from './parts.js';
import { chooseLayout, writableDisks } from './placement.js';
import type { Protection } from './pool.js';
import { failuresOf, type Roster } from './roster.js';
import { type ShardFile, type Side, shardPath } from './shard-files.js';
import type { ShardStore } from './shard-store.js';
import { type StripingRequest, writeStriping } from './shard-writer.js';
import type { Striping } from './striping.js';

const NOTHING_LEFT: ContainerRepair = { intact: false, stranded: false, rewrittenShards: 0 };

const contentOf = ({ shards, striping }: Examination): Parts =>
  new PartsCursor(shards.map(({ cells }) => cells.bytes)).take(striping.layout.lengthBytes);

/** A disk that was away may still have what the capacity tier left of a container. That must not pass for the whole. */
const withoutStubs = (stripings: Striping[]): Striping[] =>
  stripings.filter(({ layout: { revision, lengthBytes } }) =>
    stripings.every(({ layout }) => layout.revision < revision || layout.lengthBytes <= lengthBytes),
  );

/** Brings containers back to the protection that the pool's present disks can give them. */
export class Repairer {
  constructor(
    private readonly roster: Roster,
    private readonly store: ShardStore,
  ) {}

  async survey(id: number): Promise<ContainerSurvey> {
    const { files, stripings } = await this.store.mutex.run(id, () => locate(this.roster.readable, id, false));
    const [best] = stripings;
    // A file there may be better than its twin on a disk that stays, and only a repair can tell.
    const leaving = files.some(({ member }) => !this.roster.staying.includes(member));
    if (!best) return { spareDisks: -1, readable: false, settled: !leaving, dataShards: 1, shardBytes: 0, shards: [] };
    const { layout } = best;
    const kept = best.files.filter(({ header, member }) => header && this.roster.staying.includes(member));
    const keptShards = new Set(kept.map(({ header }) => header!.shard)).size;
    const vacancy = writableDisks(this.roster).some((disk) => !kept.some(({ member }) => member === disk));
    const readable = best.spareShards >= 0;
    const short = keptShards < layout.shardCount && readable && vacancy;
    return {
      readable,
      spareDisks: keptShards - layout.dataShards,
      settled: !leaving && !short && !(readable && this.#mustRestripe(layout)),
      dataShards: layout.dataShards,
      shardBytes: layout.shardBytes,
      shards: best.files.flatMap(({ header, member }) => (header ? [{ shard: header.shard, diskId: member.id }] : [])),
    };
  }

  /** Unless `mayRestripe`, the container keeps its layout, and so its size on the disks. */
  repair(id: number, mayRestripe: boolean): Promise<ContainerRepair> {
    return this.#changing(id, async () => {
      const { files, stripings } = await locate(this.roster.readable, id, true);
      const examination = await examineBest(withoutStubs(stripings));
      if (!examination) return NOTHING_LEFT;
      const { striping, shards, intact } = examination;
      const restriped = intact && mayRestripe ? await this.#restripeIfDue(examination, files) : undefined;
      if (restriped) {
        const { shardCount } = restriped.layout;
        return { intact, stranded: false, rewrittenShards: shardCount, storedBytes: this.#sizeOf(restriped) };
      }
      const { homes, rewrittenShards } = await mend(this.roster, examination);
      if (intact && homes.every(Boolean)) await this.#removeSurplus(id, files, striping.side, homes as Member[]);
      const isLeaving = ({ member }: ShardFile): boolean => !this.roster.staying.includes(member);
      const stranded = shards.some(
        ({ holders, cells }, shard) => !homes[shard] && holders.some(isLeaving) && cells.sound.includes(true),
      );
      return { intact, stranded, rewrittenShards, storedBytes: this.#sizeOf(striping) };
    });
  }

  reinstate(id: number, content: Parts, protection: Protection): Promise<number> {
    return this.#changing(id, async () => {
      const { files, stripings } = await locate(this.roster.readable, id, true);
      // The label's generation rises when a disk goes, so this also outranks whatever a missing disk holds.
      const revision = Math.max(this.roster.label.generation, ...stripings.map(({ layout }) => layout.revision + 1));
      const kept = (await examineBest(stripings))?.striping.side ?? 'b';
      return this.#sizeOf(await this.#writeBeside(kept, files, { id, content, protection, revision }));
    });
  }

  #changing<T>(id: number, task: () => Promise<T>): Promise<T> {
    return this.store.mutex.run(id, () => task().finally(() => this.store.forget(id)));
  }

  #sizeOf({ layout }: Striping): number {
    return layout.storedBytes(this.roster.label.stripeBytes);
  }

  #idealFor(layout: Layout): Layout {
    return chooseLayout(this.roster, layout, Math.max(1, writableDisks(this.roster).length));
  }

  /** The layout no longer fits the disks, or has less parity than they could give it. */
  #mustRestripe(layout: Layout): boolean {
    return layout.shardCount > this.roster.staying.length || layout.parityShards < this.#idealFor(layout).parityShards;
  }

  async #restripeIfDue(examination: Examination, files: ShardFile[]): Promise<Striping | undefined> {
    const { layout, side } = examination.striping;
    const ideal = this.#idealFor(layout);
    // A disk that is away may come back, so only a complete pool is worth rewriting for the sake of space.
    const complete = this.roster.staying.every(({ state, space }) => state === 'online' && space.freeBytes > 0);
    const wasteful = ideal.dataShards !== layout.dataShards || ideal.parityShards !== layout.parityShards;
    if (!this.#mustRestripe(layout) && !(complete && wasteful)) return undefined;
    const { id, protection, revision } = layout;
    return this.#writeBeside(side, files, { id, protection, revision, content: contentOf(examination) }).catch(
      (error) => {
        if (!hasCode(error, 'no-space') && !hasCode(error, 'io')) throw error;
        return undefined;
      },
    );
  }

  /** Writes a new striping under the other name, and removes the old files once it is durable. */
  async #writeBeside(kept: Side, files: ShardFile[], request: Omit<StripingRequest, 'side'>): Promise<Striping> {
    const side = kept === 'a' ? 'b' : 'a';
    const keptOn = files.filter((file) => file.side === kept).map(({ member }) => member);
    if (keptOn.length < files.length && !(await this.#syncNames(request.id, keptOn))) {
      throw new CapstanError('io', `cannot rewrite container ${request.id}: a disk fails. See \`capstan disk list\`.`);
    }
    const striping = await writeStriping(this.roster, { ...request, side, atomic: true });
    const homes = striping.files.map(({ member }) => member);
    await this.#removeSurplus(request.id, files, side, homes);
    return striping;
  }

  async #removeSurplus(id: number, files: ShardFile[], side: Side, homes: Member[]): Promise<void> {
    const surplus = files.filter(
      (file) => file.member.state === 'online' && !(file.side === side && homes.includes(file.member)),
    );
    if (surplus.length === 0 || !(await this.#syncNames(id, homes))) return;
    await Promise.allSettled(surplus.map((file) => file.member.files.remove(shardPath(id, file.side))));
  }

  /** A process that was killed may have left files whose names are not durable yet. */
  async #syncNames(id: number, members: Member[]): Promise<boolean> {
    const failures = await failuresOf(members, ({ files }) => files.syncDirectory(dirname(shardPath(id, 'a'))));
    return failures.length === 0;
  }
}
