import { inScratch, runScript } from '../measure.js';
import { atMost, mebibytes, printTable, printTargets, seconds } from '../report.js';

export const description =
  "collection's and start-up's processor time and memory, on a store and one ten times as large";
export const usesCorpus = false;

const STEPS = new URL('../collection/steps.js', import.meta.url);
const CHUNK_COUNT = 100_000;
const GROWTH = 10;
/** Without a limit, V8 lets garbage pile up for as long as the run lasts. Going over it ends the run. */
const HEAP_MIB = 48;

/** Each step has a process to itself, so that its peak memory is its own. */
function measure(chunkCount) {
  return inScratch(async (directory) => {
    await runScript(STEPS, ['fill', directory, chunkCount]);
    return { chunkCount, ...(await runScript(STEPS, ['collect', directory], [`--max-old-space-size=${HEAP_MIB}`])) };
  });
}

export default async function run() {
  const [small, large] = [await measure(CHUNK_COUNT), await measure(GROWTH * CHUNK_COUNT)];
  console.log(`One run each, in a heap of ${HEAP_MIB} MiB. A third of every container is dead, so all are copied.\n`);
  printTable(
    ['Chunks', 'Containers removed', 'Start-up', 'Collection', 'Peak memory'],
    [small, large].map(({ chunkCount, removedContainers, openSeconds, collectSeconds, peakBytes }) => [
      chunkCount,
      removedContainers,
      ...[openSeconds, collectSeconds].map(seconds),
      mebibytes(peakBytes),
    ]),
  );
  printTargets([
    atMost("Growth of collection's time", large.collectSeconds / small.collectSeconds, GROWTH),
    atMost('Growth of its peak memory', large.peakBytes / small.peakBytes, 1.5),
  ]);
}
