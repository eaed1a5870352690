import { MiB } from '#capstan/common/units.js';
import { fetching, putAll, withDaemon } from '../commands.js';
import { checkOutput, diskBytes } from '../measure.js';
import { atMost, mebibytes, printTable, printTargets } from '../report.js';

export const description = 'what `gc` leaves of Headers-9 when all but the last are deleted, and when all are';
export const usesCorpus = false;
export const extraCorpora = ['headers-9'];

export default async function run({ corpora }) {
  const { files, summary } = corpora['headers-9'];
  const fresh = await withDaemon(async (daemon) => {
    await putAll(daemon, files.slice(-1));
    await daemon.stop();
    return diskBytes(daemon.data);
  });
  const [all, last, none] = await withDaemon(async (daemon) => {
    // The fresh store is measured at rest, since a running RocksDB sets room aside and would flatter the ratio.
    const paths = await putAll(daemon, files);
    const collectedWithout = async (removed) => {
      for (const path of removed) await daemon.run('rm', path);
      await daemon.run('gc');
      return diskBytes(daemon.data);
    };
    const sizes = [diskBytes(daemon.data), await collectedWithout(paths.slice(0, -1))];
    await checkOutput(fetching(daemon, paths.at(-1)), files.at(-1));
    return [...sizes, await collectedWithout(paths.slice(-1))];
  });
  console.log(`${summary}\n\nThe whole data directory, by \`du\`: in use, except for the fresh one.\n`);
  printTable(['All', 'The last, after `gc`', 'The last, stored afresh'], [[all, last, fresh].map(mebibytes)]);
  printTargets([
    atMost('The last after `gc`, as a share of a fresh store', last / fresh, 1.15),
    atMost('Nothing, after `gc`', none, 8 * MiB, mebibytes),
  ]);
}
