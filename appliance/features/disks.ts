import { formatCount, SECOND_MS } from '../../common/quantities.js';
import type { DiskReport } from '../../engine/index.js';
import { route } from '../api/route.js';
import { addDisk, listDisks, type RebuildReport, rebuildPool, replaceDisk, retireDisk } from '../api/schema/disks.js';
import type { Problem } from '../api/schema/status.js';
import type { Appliance, Feature, Metric } from '../feature.js';
import type { Task } from '../jobs.js';
import { readDisks, saveDisks } from '../storage.js';

const LOOK_EVERY_MS = 10 * SECOND_MS;

/** Changes the pool's disks, and rebuilds by itself after one has come back or a rebuild was cut short. */
export function disksFeature({ dataDirectory, engine, jobs, scheduler }: Appliance): Feature {
  const { guardian } = engine;
  const { care } = engine.pool;

  /** The directories that jobs are making into disks. They are named first, or a crash could hide one that holds data. */
  const joining: string[] = [];
  /** A missing disk is looked for only where it was named, since its label may tell of another machine's paths. */
  const rememberDisks = async (): Promise<void> => {
    const named = (await readDisks(dataDirectory)) ?? [];
    const paths = care.disks().flatMap(({ path, state }) => (state !== 'missing' || named.includes(path) ? path : []));
    await saveDisks(dataDirectory, [...new Set([...paths, ...joining])]);
  };
  const join = async (directory: string, change: () => Promise<void>): Promise<void> => {
    joining.push(directory);
    try {
      await rememberDisks();
      await change();
    } finally {
      joining.splice(joining.indexOf(directory), 1);
    }
  };

  let rebuildsRunning = 0;
  const task = (title: string, change?: () => Promise<void>): Task<RebuildReport> => ({
    title,
    async run(control) {
      rebuildsRunning++;
      try {
        await change?.().finally(rememberDisks);
        const { repairedContainers } = await guardian.rebuild(control);
        await rememberDisks();
        const { margin, doubtfulContainers } = guardian;
        return { repairedContainers, survivableLosses: margin.survivableLosses, doubtfulContainers };
      } finally {
        rebuildsRunning--;
      }
    },
  });

  // One try for each change, so that a rebuild that cannot succeed does not run for ever.
  let changed = true;
  care.onDiskChange(() => {
    changed = true;
  });
  scheduler.every(LOOK_EVERY_MS, 'see whether a rebuild is due', () => {
    if (!changed || rebuildsRunning > 0) return;
    changed = false;
    if (guardian.margin.rebuildDue) jobs.start(task('Restore protection'));
  });

  return {
    routes: [
      route(listDisks, () => care.disks().map(({ logsCurrent, fileSystem, ...disk }) => disk)),
      route(addDisk, ({ directory }) =>
        task(`Add the disk ${directory}`, () => join(directory, () => care.addDisk(directory))),
      ),
      route(replaceDisk, ({ disk, directory }) =>
        task(`Replace the disk ${disk}`, () => join(directory, () => care.beginRetiring(disk, directory))),
      ),
      route(retireDisk, ({ disk }) => task(`Retire the disk ${disk}`, () => care.beginRetiring(disk))),
      route(rebuildPool, () => task('Rebuild the pool')),
    ],
    problems: () => {
      const severity = guardian.margin.survivableLosses > 0 ? 'warning' : 'critical';
      const stalled = rebuildsRunning === 0 && !changed ? care.disks().filter(({ leaving }) => leaving) : [];
      return [
        ...care.disks().flatMap((disk) => problemsOf(disk, severity, guardian.recentErrors(disk))),
        ...stalled.map(stalledProblem),
      ];
    },
    metrics: () => care.disks().flatMap(metricsOf),
  };
}

function problemsOf(disk: DiskReport, severity: Problem['severity'], errorCount: number): Problem[] {
  const { id, path, state, lastError } = disk;
  const cause = lastError ? ` (${lastError})` : '';
  const replace = `\`capstan disk replace ${id} NEW_DIR\``;
  if (state !== 'online') {
    const remedy = state === 'missing' ? 'Mount it again' : 'Mend it';
    const message = `The disk ${path} is ${state}${cause}. ${remedy}, or run ${replace}.`;
    return [{ key: `disk-${state}/${id}`, severity, message }];
  }
  if (errorCount === 0) return [];
  const message = `The disk ${path} has had ${formatCount(errorCount, 'error')}${cause}. Run \`capstan scrub\`, and if that finds more, ${replace}.`;
  return [{ key: `disk-errors/${id}`, severity: 'warning', message }];
}

function stalledProblem({ id, path }: DiskReport): Problem {
  const message = `The disk ${path} has not finished leaving the pool. Run \`capstan disk rebuild\`.`;
  return { key: `disk-leaving/${id}`, severity: 'warning', message };
}

function metricsOf({ id, path, state, freeBytes, errors }: DiskReport): Metric[] {
  const labels = { disk: id, path };
  return [
    { name: 'disk_online', help: 'Whether a disk is in full use', labels, value: Number(state === 'online') },
    { name: 'disk_free_bytes', help: 'Room on a disk', labels, value: freeBytes },
    ...Object.entries(errors).map(([kind, value]) => ({
      name: 'disk_errors_total',
      help: 'Failed reads, failed writes and bad checksums',
      labels: { ...labels, kind },
      value,
    })),
  ];
}
