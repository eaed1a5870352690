import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { alternate, checkOutput, inScratch, runProgram, settle, timed } from '../measure.js';
import { atLeast, mebibytes, printTable, printTargets, seconds } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description = 'two fulls over NFS as one stream each, and cut into 16 streams that run at once';
export const packages = ['libnfs-utils'];

const STREAM_COUNT = 16;

async function cutUp(file, directory) {
  mkdirSync(directory);
  await runProgram(['split', `--number=${STREAM_COUNT}`, file, `${directory}/`]);
  return readdirSync(directory).map((name) => join(directory, name));
}

/** Fairness is the slowest stream's rate over the mean rate: 1 when all finish together. */
async function storeAtOnce(store, files, prefix) {
  await settle(...files);
  const times = await Promise.all(files.map((file, index) => timed(() => store.store(file, `${prefix}-${index}`))));
  const slowest = Math.max(...times);
  return [slowest, times.length / times.reduce((sum, time) => sum + slowest / time, 0)];
}

function measure([first, later], runIndex) {
  return inScratch((directory) =>
    withStore(capstan, directory, async (store) => {
      const [firstSeconds, firstFairness] = await storeAtOnce(store, first, 'first');
      const [laterSeconds, laterFairness] = await storeAtOnce(store, later, 'later');
      if (runIndex === 0) {
        for (const [index, file] of later.entries()) await checkOutput(store.restoring(`later-${index}`)[0], file);
      }
      return { firstSeconds, laterSeconds, fairness: Math.min(firstFairness, laterFairness) };
    }),
  );
}

export default async function run({
  runs,
  corpus: {
    files: [first, later],
  },
}) {
  const [one, many] = await inScratch(async (inputs) => {
    const pieces = [await cutUp(first, join(inputs, 'first')), await cutUp(later, join(inputs, 'later'))];
    return alternate(runs, [[[first], [later]], pieces], measure);
  });
  const row = (name, result) => [
    name,
    seconds(result.firstSeconds),
    seconds(result.laterSeconds),
    mebibytes(result.peakBytes),
  ];
  printTable(
    [`Median of ${runs}`, 'First full', 'Later full', 'Peak memory'],
    [row('1 stream', one), row(`${STREAM_COUNT} streams`, many)],
  );
  printTargets([
    atLeast("First full, share of one stream's rate", one.firstSeconds / many.firstSeconds, 0.85),
    atLeast("Later full, share of one stream's rate", one.laterSeconds / many.laterSeconds, 0.85),
    atLeast("Slowest stream's share of the mean rate", many.fairness, 0.5),
  ]);
}
