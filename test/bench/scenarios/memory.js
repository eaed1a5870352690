import { statSync } from 'node:fs';
import { join } from 'node:path';
import { MiB } from '#capstan/common/units.js';
import { checkOutput, inScratch, runProgram } from '../measure.js';
import { atMost, mebibytes, printTable, printTargets } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description = 'peak memory for one stream over NFS, stored and restored, and for one ten times as long';
export const packages = ['libnfs-utils'];

const LENGTHENING = 10;

function measure(file) {
  return inScratch((directory) =>
    withStore(capstan, directory, async (store) => {
      await store.store(file, 'stream');
      await checkOutput(store.restoring('stream')[0], file);
      return { sizeBytes: statSync(file).size };
    }),
  );
}

export default async function run({ corpus: { files } }) {
  const short = await measure(files[0]);
  const long = await inScratch(async (directory) => {
    const file = join(directory, 'long');
    const parts = Array.from({ length: LENGTHENING }, (_, index) => files[index % files.length]);
    await runProgram(['sh', '-c', 'cat "$@" > "$0"', file, ...parts]);
    return measure(file);
  });
  console.log("One run each. The long stream is the corpus's files joined, over and over.\n");
  printTable(
    ['Stream', 'Peak memory'],
    [short, long].map(({ sizeBytes, peakBytes }) => [sizeBytes, peakBytes].map(mebibytes)),
  );
  printTargets([
    atMost('Peak memory, long stream', long.peakBytes, 512 * MiB, mebibytes),
    atMost("As a share of the short stream's", long.peakBytes / short.peakBytes, 1.1),
  ]);
}
