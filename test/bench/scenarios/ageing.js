import { writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Semaphore } from '#capstan/common/semaphore.js';
import { cacheDirectory } from '../../rigs/scratch.js';
import { CONFIGURATIONS } from '../ageing/configurations.js';
import { runScript } from '../measure.js';
import { plot } from '../plot.js';
import { atLeast, atMost, printTable, printTargets, ratio } from '../report.js';

export const description = 'space and container reads after 480 backups, with each technique on and off';
export const usesCorpus = false;

const PLOTTED = ['No cap, no ordering', 'The same, no recipes', 'Cap only', 'Ordering only (space)', 'Defaults'];
/** The runs fill the cores already, and make much short-lived garbage. */
const NODE_FLAGS = ['--single-threaded-gc', '--min-semi-space-size=32'];
const percent = (share) => `${(100 * share).toFixed(1)}%`;

function printWorkload(workload, results) {
  const [baseline] = results;
  const defaults = results.find(({ name }) => name === 'Defaults');
  const smallest = Math.min(...results.map(({ cachesStored }) => cachesStored));
  console.log(`### ${workload}\n\nThe store is at least ${Math.floor(smallest)} times the locality cache.\n`);
  printTable(
    ['', 'Duplicates removed', 'Space', 'Reads', 'Per MB', 'With LRU', 'Directories per segment', 'Copied by gc'],
    results.map(({ name, newest, ...result }) => [
      name,
      percent(result.removedShare),
      ratio(result.storedBytes / baseline.storedBytes),
      newest.reads,
      ratio(newest.reads / result.newestMegabytes),
      newest.lruReads,
      result.directoriesPerSegment.toFixed(0),
      percent(result.copiedShare),
    ]),
  );
  printTargets([
    atLeast('Duplicates removed, with no cap', baseline.removedShare, 0.99, percent),
    atMost("Forward assembly's reads, as a share of LRU's", baseline.newest.reads / baseline.newest.lruReads, 1 / 2),
    atMost("The defaults' reads, as a share of the first row's", defaults.newest.reads / baseline.newest.reads, 1 / 3),
    atMost("The defaults' space, likewise", defaults.storedBytes / baseline.storedBytes, 1.1),
  ]);
}

export function report(results) {
  const of = (wanted) => results.filter(({ workload }) => workload === wanted);
  for (const workload of new Set(results.map(({ workload }) => workload))) printWorkload(workload, of(workload));
  const lines = of('2year')
    .filter(({ name }) => PLOTTED.includes(name))
    .map(({ name, fragmentation }) => ({ name, points: fragmentation }));
  const title = 'Containers read per MB, to restore each full backup when it is new';
  const path = join(cacheDirectory('bench'), 'ageing.svg');
  writeFileSync(path, plot({ title, xTitle: 'Backup', xStep: 80, yStep: 0.5, lines }));
  console.log(`The plot is in ${path}.`);
}

export default async function run() {
  const cores = new Semaphore(availableParallelism());
  const age = async (configuration, index) => ({
    ...configuration,
    ...(await cores.run(() => runScript(new URL('../ageing/age.js', import.meta.url), [index], NODE_FLAGS))),
  });
  report(await Promise.all(CONFIGURATIONS.map(age)));
}
