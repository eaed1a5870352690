import { unless } from '../../common/errors.js';
import { countContainerReads, measureFootprints, type Table } from '../../engine/index.js';
import { MAX_PAGE_ITEMS, type Result } from '../api/schema/operation.js';
import type { Breakdown, estimateDeletion, Fragmentation, measureFragmentation } from '../api/schema/space.js';
import type { Appliance } from '../feature.js';
import type { JobControl } from '../jobs.js';
import type { Holding, Holdings } from './holdings.js';

type Sized = Holding & { sizeBytes: number };

/** The reports that take a walk through the recipes. */
export class SpaceReports {
  readonly #last: Table<['breakdown'], Breakdown>;

  constructor(
    private readonly appliance: Pick<Appliance, 'engine' | 'clock' | 'settings'>,
    private readonly holdings: Holdings,
  ) {
    this.#last = appliance.engine.catalog.table('appliance.space');
  }

  lastBreakdown(): Promise<Breakdown | undefined> {
    return this.#last.get(['breakdown']);
  }

  async measure(control: JobControl): Promise<Breakdown> {
    const { engine, clock } = this.appliance;
    const breakdown = await engine.parts.upkeep.run(this.#paced(control), async (pass) => {
      const measuredAtMs = clock.nowMs();
      const { holders, groupOf } = await this.holdings.byHolder();
      const { groups, garbageBytes } = await measureFootprints(pass, holders.length, groupOf);
      const listed = holders
        .map((holder, index) => ({ ...holder, ...groups[index]! }))
        .filter(({ kind, logicalBytes }) => kind === 'share' || kind === 'library' || logicalBytes > 0);
      return { measuredAtMs, holders: listed, garbageBytes };
    });
    await engine.catalog.transact((tx) => this.#last.put(tx, ['breakdown'], breakdown));
    return breakdown;
  }

  async estimate(paths: string[], control: JobControl): Promise<Result<typeof estimateDeletion>> {
    const objectIds = await this.holdings.removedWith(paths, control.signal);
    const { groups } = await this.appliance.engine.parts.upkeep.run(this.#paced(control), (pass) =>
      measureFootprints(pass, 1, (objectId) => (objectIds.has(objectId) ? 0 : undefined)),
    );
    return { ...groups[0]!, fileCount: objectIds.size };
  }

  async fragmentation(path: string, { signal, report }: JobControl): Promise<Result<typeof measureFragmentation>> {
    const { largest, fileCount } = await this.#largestAt(path, signal);
    const files: Fragmentation[] = [];
    for (const { objectId, range, sizeBytes, path: pathOf } of largest) {
      report({ done: files.length, total: largest.length, unit: 'files' });
      const containerReads = await countContainerReads(this.appliance.engine.parts, objectId, range, signal);
      const readsPerMegabyte = sizeBytes === 0 ? 0 : containerReads / (sizeBytes / 1e6);
      files.push({ path: await pathOf(), sizeBytes, containerReads, readsPerMegabyte });
    }
    const { compare } = new Intl.Collator('en', { numeric: true });
    return { files: files.sort((a, b) => compare(a.path, b.path)), fileCount };
  }

  async #largestAt(path: string, signal: AbortSignal): Promise<{ largest: Sized[]; fileCount: number }> {
    const cut = (files: Sized[]): Sized[] => files.sort((a, b) => b.sizeBytes - a.sizeBytes).slice(0, MAX_PAGE_ITEMS);
    let largest: Sized[] = [];
    let fileCount = 0;
    for await (const file of this.holdings.filesAt(path, signal)) {
      const info = await this.appliance.engine.objects.info(file.objectId).catch(unless('not-found'));
      if (!info) continue;
      fileCount++;
      largest.push({ ...file, sizeBytes: Math.min(file.range.end, info.sizeBytes) - file.range.start });
      if (largest.length === 2 * MAX_PAGE_ITEMS) largest = cut(largest);
    }
    return { largest: cut(largest), fileCount };
  }

  #paced(control: JobControl): JobControl & { busyShare: number } {
    return { ...control, busyShare: this.appliance.settings.gc.busyPercent / 100 };
  }
}
