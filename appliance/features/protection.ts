import { MINUTE_MS } from '../../common/quantities.js';
import { type FileSystem, shareOwner } from '../../nas/index.js';
import { libraryOwner, type Vtl } from '../../vtl/index.js';
import { route } from '../api/route.js';
import {
  type DamageSummary,
  findDamage,
  listLostRanges,
  type ScrubReport,
  salvageFile,
  scrubPool,
} from '../api/schema/damage.js';
import {
  type CopyReport,
  estimateOutlook,
  getProtection,
  type Importance,
  listImportance,
  type Protection,
  setImportance,
  updateCopies,
} from '../api/schema/protection.js';
import type { Browser } from '../browse/browser.js';
import type { Appliance, Feature } from '../feature.js';
import type { Task } from '../jobs.js';
import { nameBackups } from '../protection/damaged-backups.js';
import { lostRangesOf } from '../protection/lost-ranges.js';
import { protectionFacts, protectionMetrics, protectionOf, protectionProblems } from '../protection/report.js';
import { salvage } from '../protection/salvage.js';

/** Scrubs, keeps the extra copies, and says how safe the backups are and what they have lost. */
export function protectionFeature(appliance: Appliance, fs: FileSystem, vtl: Vtl, browser: Browser): Feature {
  const { engine, jobs, scheduler } = appliance;
  const { guardian } = engine;
  const settings = appliance.settings.protection;
  const busyShare = settings.busyPercent / 100;
  const protection = (): Protection => protectionOf(engine, settings);

  const copy = (title: string): Task<CopyReport> => ({
    title,
    run: (control) => guardian.replicate({ ...control, busyShare, budgetShare: settings.copyPercent / 100 }),
  });
  const scrub = (resume: boolean): Task<ScrubReport> => ({
    title: 'Scrub the pool',
    async run(control) {
      const { damage, ...totals } = await guardian.scrub({ ...control, busyShare, afresh: !resume });
      const named = await nameBackups({ engine, fs, vtl }, damage, control.signal);
      return { ...totals, survivableLosses: guardian.margin.survivableLosses, damage: named };
    },
  });
  const trace = (title: string): Task<DamageSummary> => ({
    title,
    run: async (control) =>
      nameBackups({ engine, fs, vtl }, await guardian.findDamage({ ...control, busyShare }), control.signal),
  });
  scheduler.schedule(settings.scrubSchedule, scrub(true));
  scheduler.schedule(settings.copySchedule, copy('Update the extra copies on schedule'));
  scheduler.every(MINUTE_MS, 'keep the damage report up to date', async () => {
    if (guardian.findingsOutdated) await jobs.wait(jobs.start(trace('Update the damage report')).id);
  });

  const ownerOf = ({ kind, name }: Omit<Importance, 'factor'>): string =>
    kind === 'share' ? shareOwner(fs.shares.get(name).id) : libraryOwner(vtl.libraries.get(name).name);
  return {
    routes: [
      route(getProtection, protection),
      route(estimateOutlook, () => ({
        title: 'Estimate what further losses would leave',
        async run(control) {
          const lostDisks = Math.max(0, guardian.margin.survivableLosses + 1);
          return { lostDisks, readableShare: await guardian.readableShare(lostDisks, { ...control, busyShare }) };
        },
      })),
      route(updateCopies, () => copy('Update the extra copies')),
      route(listImportance, async () => {
        const factors = await guardian.importance.all();
        return [
          ...fs.shares.list().map(({ name }) => ({ kind: 'share' as const, name })),
          ...vtl.libraries.list().map(({ name }) => ({ kind: 'library' as const, name })),
        ].map((holder) => ({ ...holder, factor: factors.get(ownerOf(holder)) ?? 1 }));
      }),
      route(setImportance, (given) => guardian.importance.set(ownerOf(given), given.factor).then(() => given)),
      route(scrubPool, ({ resume }) => scrub(resume)),
      route(findDamage, () => trace('Find damaged backups')),
      route(listLostRanges, async ({ path, ...page }, { signal }) =>
        lostRangesOf(guardian, await browser.open(path, signal), page, signal),
      ),
      route(salvageFile, async ({ path }, { signal }) => salvage(guardian, await browser.open(path, signal))),
    ],
    facts: () => protectionFacts(protection()),
    problems: () => protectionProblems(protection()),
    metrics: () => protectionMetrics(protection()),
  };
}
