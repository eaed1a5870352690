import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import { formatCount } from '../../common/quantities.js';
import { Collections, type CollectReport } from './collections.js';
import { Copier } from './copier.js';
import { type MarkOptions, type Marks, withMarks } from './mark.js';
import type { CollectPass, Pass } from './pass.js';
import type { CollectPolicy } from './policy.js';
import { dropOrphans } from './protection/drop-copies.js';
import { relocate } from './relocate.js';
import { RecipeWriter } from './rewrite.js';
import { inBatches } from './streams.js';
import { sweepIndex } from './sweep-index.js';
import { sweepRecipes } from './sweep-recipes.js';
import { Sweeper } from './sweeper.js';
import { trim } from './trim.js';
import { planRounds, type Round } from './victims.js';

const DEAD_AT_ONCE = 1024;

/** Frees what no backup needs any more. docs/upkeep.md gives the argument for its safety. */
export async function collect(pass: Pass, policy: CollectPolicy): Promise<CollectReport> {
  const { containers, catalog, index, clock, log } = pass;
  const tally: CollectReport = {
    freedBytes: 0,
    copiedBytes: 0,
    removedContainers: 0,
    mergedChunks: 0,
    deferredContainers: 0,
    damagedContainers: 0,
  };
  await new Collector({ ...pass, tally }, policy).reclaim();
  await dropOrphans(pass);
  await sweepIndex(pass);
  await index.save();
  await new Collections(catalog).add({ ...tally, endedAtMs: clock.nowMs(), endId: await containers.nextId() });
  if (tally.removedContainers > 0) {
    await catalog.compact().catch((err: unknown) => log.warn({ err }, 'cannot compact the catalog'));
  }
  return tally;
}

class Collector {
  readonly #sweeper: Sweeper;
  readonly #copier: Copier;

  constructor(
    private readonly pass: CollectPass,
    private readonly policy: CollectPolicy,
  ) {
    this.#sweeper = new Sweeper(pass);
    this.#copier = new Copier(pass);
  }

  /** If the pool fills on the way, it starts afresh in what it has freed, for as long as that gets it further. */
  async reclaim(): Promise<void> {
    const { pass, policy } = this;
    for (let freedBefore: number | undefined; ; freedBefore = pass.tally.freedBytes) {
      try {
        await this.#sweeper.removeStrays();
        await this.#collectData(freedBefore !== undefined);
        return await sweepRecipes(pass, this.#sweeper, policy.wasteShare);
      } catch (error) {
        const stuck = freedBefore !== undefined && pass.tally.freedBytes <= freedBefore;
        if (stuck || !hasCode(error, 'no-space')) throw error;
      }
    }
  }

  /** When `cramped`, it writes nothing until all that can go without copying has gone. */
  #collectData(cramped: boolean): Promise<void> {
    const { pass, policy } = this;
    const trimmed = new RecipeWriter(pass);
    const options: MarkOptions = {
      onDead: (id) => this.#sweeper.dropSegment(id),
      onLive: cramped ? undefined : (segment) => trim(pass, trimmed, segment),
    };
    return withMarks(pass, options, async (marks) => {
      await trimmed.commit();
      await this.#sweeper.commitSegments();
      assertComplete(marks);
      await this.#removeDead(marks);
      if (cramped) await sweepRecipes(pass, this.#sweeper, 1);

      let clientBytes = pass.pace.clientBytes;
      for await (const round of planRounds(pass, marks, policy, await this.#coldBeforeId())) {
        if (round.optional && pass.pace.clientBytes !== clientBytes) return;
        clientBytes = pass.pace.clientBytes;
        await this.#withSecured(round.victims, marks, (victims) => this.#empty({ ...round, victims }));
      }
    });
  }

  async #coldBeforeId(): Promise<number> {
    const { catalog, clock } = this.pass;
    if (this.policy.recompress === 'cold') return new Collections(catalog).coldBeforeId(clock.nowMs());
    return this.policy.recompress === 'all' ? Number.POSITIVE_INFINITY : 0;
  }

  async #removeDead(marks: Marks): Promise<void> {
    async function* dead() {
      for await (const { id, references } of marks.containers()) if (references.length === 0) yield { id };
    }
    for await (const batch of inBatches(dead(), DEAD_AT_ONCE)) {
      await this.#withSecured(batch, marks, (secured) => this.#sweeper.remove(secured.map(({ id }) => id)));
    }
  }

  /**
   * Runs `task` on those of the containers that no backup has used since the marks began, and lets none use them
   * until it ends. The check and the bar are in one turn, as are a backup's lookup and its hold.
   */
  #withSecured<C extends { id: number }>(candidates: C[], marks: Marks, task: (secured: C[]) => Promise<void>) {
    const secured = candidates.filter(({ id }) => !marks.isHeld(id));
    this.pass.tally.deferredContainers += candidates.length - secured.length;
    const ids = secured.map(({ id }) => id);
    return this.pass.index.withCondemned(ids, () => task(secured));
  }

  async #empty(round: Round): Promise<void> {
    const { victims } = round;
    const alone = victims.length === 1 && victims[0]!.reason === 'tiny';
    if (alone || victims.length === 0) return;
    const emptiedIds = await relocate(this.pass, this.#copier, round, this.policy.ordering);
    this.pass.tally.damagedContainers += victims.length - emptiedIds.length;
    await this.#sweeper.remove(emptiedIds);
  }
}

/** A recipe that cannot be read today may be readable tomorrow, and could name any container. */
function assertComplete({ unreadable }: Marks): void {
  if (!unreadable[0]) return;
  const what = `${formatCount(unreadable.length, 'recipe')} cannot be read (${messageOf(unreadable[0].error)})`;
  const remedy = 'Reconnect any missing disk, or run `capstan scrub` and remove the backups that it finds damaged.';
  throw new CapstanError('damaged', `no data was removed, because ${what}. ${remedy}`, { cause: unreadable[0].error });
}
