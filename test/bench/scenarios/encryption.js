import { join } from 'node:path';
import { runCapstan } from '../../rigs/daemon.js';
import { alternate, checkOutput, diskBytes, inScratch, runProgram, settle, timed } from '../measure.js';
import { atLeast, mebibytes, printTable, printTargets, seconds } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description = 'two fulls and a restore over NFS, on a plain pool and on an encrypted one';
export const packages = ['libnfs-utils'];

async function measure([first, later], directory, encrypted, runIndex) {
  const [data, disk] = [join(directory, 'data'), join(directory, 'disk')];
  const keyFlags = encrypted ? ['--key-file', join(directory, 'key')] : [];
  const { code, stderr } = await runCapstan(['--data', data, 'init', '--disk', disk, ...keyFlags]);
  if (code !== 0) throw new Error(stderr);
  await settle(first, later);
  const times = await withStore(capstan, data, async (store) => {
    const firstSeconds = await timed(() => store.store(first, 'first'));
    const laterSeconds = await timed(() => store.store(later, 'later'));
    const restoreSeconds = await timed(() => runProgram(...store.restoring('later')));
    if (runIndex === 0) await checkOutput(store.restoring('later')[0], later);
    return { firstSeconds, laterSeconds, restoreSeconds };
  });
  return { ...times, spaceBytes: diskBytes(disk) };
}

export default async function run({ runs, corpus: { files } }) {
  const [plain, encrypted] = await alternate(runs, [false, true], (encrypts, runIndex) =>
    inScratch((directory) => measure(files, directory, encrypts, runIndex)),
  );
  const row = (name, { firstSeconds, laterSeconds, restoreSeconds, spaceBytes }) => [
    name,
    ...[firstSeconds, laterSeconds, restoreSeconds].map(seconds),
    mebibytes(spaceBytes),
  ];
  printTable(
    [`Median of ${runs}`, 'First full', 'Later full', 'Restore', 'Space'],
    [row('plain', plain), row('encrypted', encrypted)],
  );
  printTargets([
    atLeast("First full, share of the plain pool's speed", plain.firstSeconds / encrypted.firstSeconds, 0.85),
    atLeast("Later full, share of the plain pool's speed", plain.laterSeconds / encrypted.laterSeconds, 0.85),
  ]);
}
