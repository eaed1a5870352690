import { MiB } from '#capstan/common/units.js';
import { fetching, putAll, withDaemon } from '../commands.js';
import { checkOutput, diskBytes } from '../measure.js';
import { atMost, mebibytes, printTable, printTargets } from '../report.js';

export const description = 'what `gc` leaves of Headers-9 when all but the last are deleted, and when all are';
export const usesCorpus = false;
export const extraCorpora = ['headers-9'];

/** A running RocksDB sets a varying amount of room aside, which would blur a comparison. */
async function bytesAtRest(daemon) {
  await daemon.stop();
  return diskBytes(daemon.data);
}

export default async function run({ corpora }) {
  const { files, summary } = corpora['headers-9'];
  const fresh = await withDaemon(async (daemon) => {
    await putAll(daemon, files.slice(-1));
    return bytesAtRest(daemon);
  });
  const [all, last, none] = await withDaemon(async (daemon) => {
    const paths = await putAll(daemon, files);
    const collectWithout = async (removed) => {
      for (const path of removed) await daemon.run('rm', path);
      await daemon.run('gc');
    };
    const allBytes = diskBytes(daemon.data);
    await collectWithout(paths.slice(0, -1));
    const lastBytes = await bytesAtRest(daemon);
    await checkOutput(fetching(await daemon.start(), paths.at(-1)), files.at(-1));
    await collectWithout(paths.slice(-1));
    return [allBytes, lastBytes, diskBytes(daemon.data)];
  });
  console.log(`${summary}\n\nThe whole data directory, by \`du\`. The two that are compared are at rest.\n`);
  printTable(['All', 'The last, after `gc`', 'The last, stored afresh'], [[all, last, fresh].map(mebibytes)]);
  printTargets([
    atMost('The last after `gc`, as a share of a fresh store', last / fresh, 1.15),
    atMost('Nothing, after `gc`', none, 8 * MiB, mebibytes),
  ]);
}
