import { keyOf } from '../../containers/copies.js';
import { loops } from '../../native/index.js';
import { type MarkedContainer, type Marks, weightsOf } from '../mark.js';
import type { Pass } from '../pass.js';
import { COPY_FORMULA, type CopyFormula, CopyPlanner, costOf, type PlannedCopy, THRESHOLDS } from './copy-plan.js';
import { CopyWriter, openSource } from './copy-writer.js';
import { dropCopy, dropOrphans } from './drop-copies.js';
import { withWeights } from './importance.js';
import { anyChunks, ownChunks, readSlots, slotsOf } from './slots.js';

export interface CopyOptions {
  /** What copies may take, as a share of what everything else takes on the disks. */
  budgetShare: number;
  formula?: CopyFormula;
  /** Stands in for the chunks' weights, to compare policies. */
  weigh?: (container: MarkedContainer) => Float64Array;
}

export interface Replicated {
  copyBytes: number;
  budgetBytes: number;
  addedCopies: number;
  droppedCopies: number;
}

/** Brings the extra copies into line with the chunks' present weights, heaviest first, within the budget. */
export async function replicate(pass: Pass, options: CopyOptions): Promise<Replicated> {
  const { containers, pool } = pass;
  await dropOrphans(pass);
  const budgetBytes = Math.floor(
    options.budgetShare * (containers.total('storedBytes') - containers.total('copyBytes')),
  );
  const replication = new Replication(pass, options, budgetBytes);
  // With a disk away, any copy may be the last that can be read.
  if (pool.care.disks().every(({ state }) => state === 'online')) {
    await replication.coverRecipes();
    await withWeights(pass, (marks) => replication.coverChunks(marks));
  }
  return { copyBytes: containers.total('copyBytes'), budgetBytes, ...replication.counts };
}

const selectionOf = ({ slots }: PlannedCopy): number => loops.crc32c(new Uint8Array(Uint16Array.from(slots).buffer));

class Replication {
  readonly counts = { addedCopies: 0, droppedCopies: 0 };
  readonly #diskCount: number;

  constructor(
    private readonly pass: Pass,
    private readonly options: CopyOptions,
    private leftBytes: number,
  ) {
    this.#diskCount = pass.pool.care.disks().length;
  }

  /** On several disks the pool mirrors recipes. On one, they are the heaviest bytes of all, newest first. */
  async coverRecipes(): Promise<void> {
    for await (const [[id], { kind, away, chunkCount, storedBytes }] of this.pass.containers.records.scan({
      reverse: true,
    })) {
      if (kind !== 'recipes') continue;
      const whole = { slots: Array.from({ length: chunkCount }, (_, slot) => slot), costBytes: storedBytes };
      await this.#apply(id, this.#diskCount === 1 && !away ? [whole] : []);
      await this.pass.pace.step();
    }
  }

  async coverChunks(marks: Marks): Promise<void> {
    const costs = THRESHOLDS.map(() => 0);
    for await (const [, planner] of this.#planners(marks, 'weighing')) {
      for (const [index, threshold] of THRESHOLDS.entries()) {
        const costBytes = costOf(planner?.plan(threshold) ?? []);
        if (costBytes === 0) break;
        costs[index]! += costBytes;
      }
    }
    // All that is this heavy fits. What is left over goes to the next lighter, container by container.
    const fitting = costs.findIndex((costBytes) => costBytes <= this.leftBytes);
    const index = fitting < 0 ? costs.length : fitting;
    let slackBytes = this.leftBytes - (costs[index] ?? 0);
    for await (const [id, planner] of this.#planners(marks, 'copying')) {
      const planAt = (at: number): PlannedCopy[] => planner?.plan(THRESHOLDS[at] ?? Number.POSITIVE_INFINITY) ?? [];
      const [sure, generous] = [planAt(index), planAt(Math.max(0, index - 1))];
      const plan = costOf(generous) - costOf(sure) <= slackBytes ? generous : sure;
      slackBytes -= (await this.#apply(id, plan)) - costOf(sure);
    }
  }

  async *#planners(marks: Marks, phase: string): AsyncGenerator<[id: number, CopyPlanner | undefined]> {
    const { weigh = weightsOf, formula = COPY_FORMULA } = this.options;
    const fitted = { ...formula, most: Math.min(formula.most, this.#diskCount + 1) };
    let done = 0;
    for await (const marked of marks.containers()) {
      const { id, record } = marked;
      if (!record) continue;
      const weights = weigh(marked);
      const shared = !record.away && weights.some((weight) => weight >= THRESHOLDS[0]!);
      const directory = shared && (await this.pass.containers.directory(id).catch(() => undefined));
      yield [id, directory ? new CopyPlanner(record, directory, weights, fitted) : undefined];
      this.pass.pace.report({ phase, done: ++done, unit: 'containers' });
    }
  }

  /** Keeps the copies that are still wanted, makes the others, and drops the rest. Returns what they take. */
  async #apply(sourceId: number, plan: PlannedCopy[]): Promise<number> {
    const { containers, copies, losses, pool } = this.pass;
    const present = (await copies.of(sourceId)).filter(({ kind }) => kind === 'copy');
    const kept: number[] = [];
    const beforeBytes = this.leftBytes;
    for (const wanted of losses.doubts(sourceId) ? [] : plan) {
      if (wanted.costBytes > this.leftBytes) break;
      const twin = present.find(({ id, selection }) => selection === selectionOf(wanted) && !kept.includes(id));
      // A copy has no parity, so it goes with its disk.
      const same = twin && (await pool.care.survey(twin.id)).readable ? twin : undefined;
      const id = same?.id ?? (await this.#make(sourceId, wanted, kept));
      if (id === undefined) break;
      if (!same) present.push({ id, kind: 'copy', selection: 0 });
      const { storedBytes } = (await containers.records.get([id]))!;
      if (storedBytes > this.leftBytes) break;
      this.leftBytes -= storedBytes;
      kept.push(id);
    }
    for (const { id } of losses.doubts(sourceId) ? [] : present) {
      if (kept.includes(id) || !(await this.#isRedundant(sourceId, id))) continue;
      await dropCopy(this.pass, sourceId, id);
      this.counts.droppedCopies++;
    }
    return beforeBytes - this.leftBytes;
  }

  /** Whether the source still gives all that the copy holds. It may have rotted since it was last read. */
  async #isRedundant(sourceId: number, id: number): Promise<boolean> {
    const { pass } = this;
    const copy = await pass.containers.readDirectory(id).catch(() => undefined);
    const held = new Set(copy && slotsOf(copy).map((slot) => keyOf(copy, slot)));
    const source = await pass.containers.readDirectory(sourceId).catch(() => undefined);
    const slots = source ? slotsOf(source).filter((slot) => held.has(keyOf(source, slot))) : [];
    if (source && (await readSlots(source, slots, ownChunks(pass))).length === 0) return !pass.losses.doubts(sourceId);
    pass.losses.suspect(sourceId);
    return false;
  }

  /** Backups come before copies, so none is made in a pool that is nearly full. */
  async #make(sourceId: number, wanted: PlannedCopy, siblings: number[]): Promise<number | undefined> {
    const { pass } = this;
    const source = pass.room.freeBytes > 2 * wanted.costBytes ? await openSource(pass, sourceId) : undefined;
    if (!source) return undefined;
    const writer = new CopyWriter(pass, source);
    const unread = await readSlots(source.directory, wanted.slots, anyChunks(pass), writer.add);
    if (unread.length > 0 || !source.own) pass.losses.suspect(sourceId);
    this.counts.addedCopies++;
    return writer.write({ kind: 'copy', selection: selectionOf(wanted) }, [sourceId, ...siblings]);
  }
}
