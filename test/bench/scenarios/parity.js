import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { runCapstan } from '../../rigs/daemon.js';
import { alternate, checkOutput, diskBytes, inScratch, runProgram, settle, timed } from '../measure.js';
import { atLeast, atMost, mebibytes, printTable, printTargets, seconds } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description = 'fulls over NFS into a 4+2 pool and into one disk, all on one file system';
export const packages = ['libnfs-utils'];

/** Parity's half, and 5% on top for padding, mirrored recipes and a journal on every disk. */
const MOST_SPACE = 1.5 * 1.05;
const COPY_BUDGET = 0.05;

async function measure(files, diskCount, directory) {
  const [data, pool] = [join(directory, 'data'), join(directory, 'pool')];
  const disks = Array.from({ length: diskCount }, (_, index) => join(pool, String(index)));
  const { code, stderr } = await runCapstan(['init', '--data', data, ...disks.flatMap((disk) => ['--disk', disk])]);
  if (code !== 0) throw new Error(stderr);

  const times = [];
  await withStore(capstan, data, async ({ store }) => {
    for (const [index, file] of files.entries()) {
      await settle(file);
      times.push(await timed(() => store(file, String(index))));
    }
  });
  const plainBytes = diskBytes(pool);
  await withStore(capstan, data, ({ daemon }) => daemon.run('protection', 'copy').then(() => ({})));
  const withCopiesBytes = diskBytes(pool);

  for (const disk of disks.slice(4)) rmSync(disk, { recursive: true });
  const { restoreSeconds } = await withStore(capstan, data, async ({ restoring }) => {
    const [command] = restoring(String(files.length - 1));
    const restoreSeconds = await timed(() => runProgram(command));
    await checkOutput(command, files.at(-1));
    return { restoreSeconds };
  });
  const allSeconds = times.reduce((sum, time) => sum + time);
  return { firstSeconds: times[0], allSeconds, restoreSeconds, plainBytes, withCopiesBytes };
}

export default async function run({ runs, corpus: { files } }) {
  const [one, six] = await alternate(runs, [1, 6], (count) => inScratch((at) => measure(files, count, at)));
  const row = (name, result) => [
    name,
    ...[result.firstSeconds, result.allSeconds, result.restoreSeconds].map(seconds),
    ...[result.plainBytes, result.withCopiesBytes].map(mebibytes),
  ];
  printTable(
    [`Median of ${runs}`, 'First full', 'All fulls', 'Restore', 'Space', 'With copies'],
    [row('One disk', one), row('4+2, restoring without two', six)],
  );
  printTargets([
    atLeast("First full, share of one disk's rate", one.firstSeconds / six.firstSeconds, 0.8),
    atLeast("All fulls, share of one disk's rate", one.allSeconds / six.allSeconds, 0.8),
    atMost('Space before copies, over one disk', six.plainBytes / one.plainBytes, MOST_SPACE),
    atMost(
      'Space with copies, over one disk without',
      six.withCopiesBytes / one.plainBytes,
      MOST_SPACE * (1 + COPY_BUDGET),
    ),
  ]);
}
