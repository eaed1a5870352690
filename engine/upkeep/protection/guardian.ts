import { hasCode } from '../../../common/errors.js';
import type { Table } from '../../catalog/catalog.js';
import { type Range, RangeSet } from '../../objects/range-map.js';
import type { Parts } from '../../parts.js';
import type { DiskReport } from '../../pool/care.js';
import type { PaceOptions } from '../pace.js';
import { type DamageSummary, lostRanges, summariseDamage } from './damage.js';
import { dropOrphans } from './drop-copies.js';
import type { CarePass, SpareSource } from './examine.js';
import { Healer, type RunCare } from './healer.js';
import { Importance } from './importance.js';
import { Margin } from './margin.js';
import { readableShare } from './outlook.js';
import { type Rebuilt, rebuild } from './rebuild.js';
import { type CopyOptions, type Replicated, replicate } from './replicate.js';
import { type ScrubProgress, scrubProgress, scrubSome } from './scrub.js';

export interface ScrubReport extends Omit<ScrubProgress, 'lastId'> {
  endedAtMs: number;
  /** Copies of the journal, the spool or the wrapped key that were rewritten. */
  repairedLogs: number;
}

/** What was last found out, for reports that must not touch a disk. */
export interface Findings {
  lastScrub?: ScrubReport;
  lostBytes: number;
}

const NO_DAMAGE: DamageSummary = { lostBytes: 0, objectCount: 0, objects: [] };

const errorCountOf = ({ errors }: DiskReport): number => errors.read + errors.write + errors.checksum;

/** Keeps what is stored safe from failing disks, and says how safe it is. Long tasks take turns with other upkeep. */
export class Guardian {
  /** Asked in order for any container that parity cannot mend. */
  readonly spareSources: SpareSource[] = [];
  readonly importance: Importance;
  readonly #healer: Healer;
  /** By disk id: how many errors it had had when the last whole scrub began. */
  #checkedErrors = new Map<string, number>();
  #assessedRevision = 0;
  readonly #run: RunCare = (options, task) =>
    this.parts.upkeep.run(options, (pass) => task({ ...pass, spareSources: this.spareSources }));

  private constructor(
    private readonly parts: Parts,
    readonly margin: Margin,
    private readonly table: Table<[], Findings>,
    public findings: Findings,
  ) {
    this.spareSources.push(parts.offsite.spareSource);
    this.importance = new Importance(parts.catalog);
    this.#healer = new Healer(parts, this.#run);
  }

  static async open(parts: Parts): Promise<Guardian> {
    const table = parts.catalog.table<[], Findings>('engine.findings');
    const findings = (await table.get([])) ?? { lostBytes: 0 };
    return new Guardian(parts, await Margin.open(parts), table, findings);
  }

  stop(): void {
    this.#healer.stop();
  }

  get copyBytes(): number {
    return this.parts.containers.total('copyBytes');
  }

  /** Containers that are beyond their parity, or may be. No backup need be the worse for it. */
  get doubtfulContainers(): number {
    return this.parts.losses.known.size + this.parts.losses.suspects.size;
  }

  /** Whether losses have come or gone since `findings` were made. While disks are awaited, they can wait too. */
  get findingsOutdated(): boolean {
    return this.parts.losses.revision !== this.#assessedRevision && this.margin.survivableLosses >= 0;
  }

  /** A disk's errors, apart from those that a later scrub has made good. */
  recentErrors(disk: DiskReport): number {
    return errorCountOf(disk) - (this.#checkedErrors.get(disk.id) ?? 0);
  }

  /** Restores the parity that lost, new and leaving disks call for. It does not look for rot. */
  async rebuild(options: PaceOptions = {}): Promise<Rebuilt> {
    const { obstacle, ...rebuilt } = await this.#run(options, (pass) => this.#rebuild(pass));
    if (obstacle) throw obstacle;
    return rebuilt;
  }

  /** Rebuilds, then checks and repairs every byte. It goes on from where the last one stopped, unless `afresh`. */
  async scrub(options: PaceOptions & { afresh?: boolean } = {}): Promise<ScrubReport & { damage: DamageSummary }> {
    const { catalog, clock, pool, poolKey } = this.parts;
    const saved = options.afresh ? undefined : await scrubProgress(catalog).get([]);
    const progress = saved ?? {
      startedAtMs: clock.nowMs(),
      lastId: 0,
      checkedBytes: 0,
      checkedContainers: 0,
      repairedContainers: 0,
    };
    await pool.care.checkDisks();
    const errorsBefore = new Map(pool.care.disks().map((disk) => [disk.id, errorCountOf(disk)]));
    const logs = await pool.care.repairLogs();
    // The view has all that the journal had, and a checkpoint replaces it.
    if (logs.damaged.length > 0) await catalog.compact();
    if (await poolKey?.mend()) logs.rewrittenCount++;
    // A disk that cannot leave yet is no reason to check nothing.
    progress.repairedContainers += (await this.#run(options, (pass) => this.#rebuild(pass))).repairedContainers;
    while (await this.#run(options, (pass) => scrubSome(pass, progress)));

    const damage = await this.#run(options, (pass) => this.#assess(pass, true));
    const { lastId: _, ...totals } = progress;
    const report = { ...totals, endedAtMs: clock.nowMs(), repairedLogs: logs.rewrittenCount };
    await this.#note({ lastScrub: report });
    if (!saved) this.#checkedErrors = errorsBefore;
    await catalog.transact((tx) => scrubProgress(catalog).delete(tx, []));
    return { ...report, damage };
  }

  /** Heals what it can, and says what is still lost, as far as scrubs, reads and missing disks have shown. */
  async findDamage(options: PaceOptions = {}): Promise<DamageSummary> {
    await this.parts.pool.care.checkDisks();
    return this.#run(options, async (pass) => {
      if (this.margin.survivableLosses < 0) await this.#rebuild(pass);
      return this.#assess(pass, false);
    });
  }

  /** After `findDamage`: the lost bytes within a range of an object. */
  lostRanges(objectId: number, within: Range, signal?: AbortSignal): AsyncIterable<Range> {
    return lostRanges(this.parts, objectId, within, async () => signal?.throwIfAborted());
  }

  /** Fills `target`, which lies within the object, with zeros for what is lost. Returns those ranges. */
  async salvage(objectId: number, offset: number, target: Uint8Array): Promise<Range[]> {
    const { objects, restore } = this.parts;
    try {
      return await objects.read(objectId, offset, target).then(() => []);
    } catch (error) {
      if (!hasCode(error, 'damaged')) throw error;
    }
    await objects.flush(objectId);
    const lost = new RangeSet();
    for (const { start, end } of await restore.salvage(objectId, offset, target)) lost.add({ start, end });
    const ranges = lost.within({ start: offset, end: offset + target.length });
    for (const { start, end } of ranges) target.fill(0, start - offset, end - offset);
    return ranges;
  }

  replicate(options: PaceOptions & CopyOptions): Promise<Replicated> {
    return this.#run(options, (pass) => replicate(pass, options));
  }

  /** The share of the backups' data that could still be read after that many more disks were lost. */
  readableShare(lostDiskCount: number, options: PaceOptions = {}): Promise<number> {
    return this.#run(options, (pass) => readableShare(pass, lostDiskCount));
  }

  #rebuild(pass: CarePass): ReturnType<typeof rebuild> {
    return this.margin.resurvey(() => rebuild(pass));
  }

  async #assess(pass: CarePass, thorough: boolean): Promise<DamageSummary> {
    await dropOrphans(pass);
    await this.#healer.heal(pass, thorough);
    this.#assessedRevision = pass.losses.revision;
    const worthTracing = thorough || pass.losses.known.size > 0 || this.findings.lostBytes > 0;
    const damage = worthTracing ? await summariseDamage(pass) : NO_DAMAGE;
    await this.#note({ lostBytes: damage.lostBytes });
    return damage;
  }

  async #note(change: Partial<Findings>): Promise<void> {
    this.findings = { ...this.findings, ...change };
    await this.parts.catalog.transact((tx) => this.table.put(tx, [], this.findings));
  }
}
