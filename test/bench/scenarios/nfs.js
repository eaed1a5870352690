import { MiB } from '#capstan/common/units.js';
import { checkThatCopyCommits } from '../commit-check.js';
import {
  alternate,
  checkOutput,
  diskBytes,
  inScratch,
  median,
  runProgram,
  settle,
  settleTree,
  timed,
} from '../measure.js';
import { atLeast, atMost, mebibytes, printTable, printTargets, seconds } from '../report.js';
import { borg, capstan, ganesha, restic, withStore } from '../stores.js';

export const description = 'space, full backups, restore and memory over NFS, beside restic, borg and NFS-Ganesha';
export const packages = [
  'libnfs-utils',
  'restic',
  'borgbackup',
  'time',
  'nfs-ganesha',
  'nfs-ganesha-vfs',
  'rpcbind',
  'mount',
];
export const extraCorpora = ['headers-9'];

const nameOf = (index) => `full-${index}`;

async function storeAll(store, files) {
  const times = [];
  for (const [index, file] of files.entries()) {
    await settle(file);
    times.push(await timed(() => store.store(file, nameOf(index))));
  }
  return { firstSeconds: times[0], laterSeconds: median(times.slice(1)) };
}

async function checkAll(store, files) {
  for (const [index, file] of files.entries()) {
    const [command, options] = store.restoring(nameOf(index));
    await checkOutput(command, file, options);
  }
}

/** Space and exactness do not vary, so only the first run pays for the slow checks. */
function measure(files, kind, runIndex) {
  return inScratch(async (directory) => {
    const stored = await withStore(kind, directory, (store) => storeAll(store, files));
    const spaceBytes = diskBytes(directory);
    const restored = await withStore(kind, directory, async (store) => {
      await settleTree(directory);
      const restoreSeconds = await timed(() => runProgram(...store.restoring(nameOf(files.length - 1))));
      if (runIndex === 0) await checkAll(store, files);
      return { restoreSeconds };
    });
    return { ...stored, ...restored, spaceBytes, peakBytes: Math.max(stored.peakBytes, restored.peakBytes) };
  });
}

function spaceFor(files, kind) {
  return inScratch(async (directory) => {
    await withStore(kind, directory, (store) => storeAll(store, files));
    return diskBytes(directory);
  });
}

function printNfsTargets(corpus, [ours, ofRestic, ofBorg, ofGanesha], headersBytes) {
  const kernelSpace = [
    atMost('Space as written', ours.spaceBytes, 255 * MiB, mebibytes),
    atMost("Space, as a share of restic's", ours.spaceBytes / ofRestic.spaceBytes, 0.34),
  ];
  printTargets([
    atLeast("First full, times restic's speed", ofRestic.firstSeconds / ours.firstSeconds, 1.7),
    atLeast("First full, times NFS-Ganesha's speed", ofGanesha?.firstSeconds / ours.firstSeconds, 1),
    atLeast("Later full, times restic's speed", ofRestic.laterSeconds / ours.laterSeconds, 4),
    atLeast("Restore, times borg's speed", ofBorg.restoreSeconds / ours.restoreSeconds, 1.5),
    ...(corpus.name === 'kernel-4' ? kernelSpace : []),
    atMost('Space for headers-9', headersBytes, 32 * MiB, mebibytes),
    atMost('Peak memory', ours.peakBytes, 512 * MiB, mebibytes),
  ]);
}

export default async function run({ runs, corpus, corpora: { 'headers-9': headers } }) {
  if (!headers.isReference) console.log(`${headers.summary}\n`);
  await checkThatCopyCommits();
  const kinds = [capstan, restic, borg, ganesha].filter(Boolean);
  const results = await alternate(runs, kinds, (kind, runIndex) => measure(corpus.files, kind, runIndex));
  const headersBytes = [];
  for (const kind of [capstan, restic, borg]) headersBytes.push(await spaceFor(headers.files, kind));

  console.log(
    `Median of ${runs}. nfs-cp ends with a COMMIT. The restore is of the newest backup, after a restart, from`,
  );
  console.log('the page cache to /dev/null. Every backup was also restored and compared byte for byte.\n');
  printTable(
    ['', 'Space', 'Space, headers-9', 'First full', 'Later full', 'Restore', 'Peak memory'],
    results.map((result, index) => [
      kinds[index].name,
      ...[result.spaceBytes, headersBytes[index]].map(mebibytes),
      ...[result.firstSeconds, result.laterSeconds, result.restoreSeconds].map(seconds),
      mebibytes(result.peakBytes),
    ]),
  );
  printNfsTargets(corpus, results, headersBytes[0]);
}
