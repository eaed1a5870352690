import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { MiB } from '#capstan/common/units.js';
import { seededRandom } from '../../rigs/random.js';
import { alternate, checkOutput, diskBytes, inScratch, runProgram, settle, timed } from '../measure.js';
import { atLeast, mebibytes, printTable, printTargets, rate, seconds } from '../report.js';
import { capstan, withStore } from '../stores.js';

export const description = "random bytes over NFS, as many as the corpus's first file has, beside dd conv=fsync";
export const packages = ['libnfs-utils'];

const PIECE_BYTES = 16 * MiB;

function writeNoise(file, sizeBytes) {
  const random = seededRandom();
  for (let at = 0; at < sizeBytes; at += PIECE_BYTES)
    appendFileSync(file, random.bytes(Math.min(PIECE_BYTES, sizeBytes - at)));
}

const WRITERS = {
  Capstan: (file, directory, runIndex) =>
    withStore(capstan, directory, async (store) => {
      const writeSeconds = await timed(() => store.store(file, 'noise'));
      if (runIndex === 0) await checkOutput(store.restoring('noise')[0], file);
      return { writeSeconds };
    }),
  dd: async (file, directory) => ({
    writeSeconds: await timed(() => runProgram(['dd', `if=${file}`, `of=${directory}/noise`, 'bs=1M', 'conv=fsync'])),
  }),
};

export default async function run({ runs, corpus }) {
  const [sizeBytes] = corpus.sizes;
  const results = await inScratch((inputs) => {
    const file = join(inputs, 'noise');
    writeNoise(file, sizeBytes);
    return alternate(runs, Object.values(WRITERS), (write, runIndex) =>
      inScratch(async (directory) => {
        await settle(file);
        return { ...(await write(file, directory, runIndex)), spaceBytes: diskBytes(directory) };
      }),
    );
  });
  const row = (name, { writeSeconds, spaceBytes }) => [
    name,
    seconds(writeSeconds),
    rate(sizeBytes / writeSeconds),
    mebibytes(spaceBytes),
  ];
  printTable(
    [`Median of ${runs}`, 'Time', 'Rate', 'Space'],
    Object.keys(WRITERS).map((name, index) => row(name, results[index])),
  );
  printTargets([atLeast("Share of dd's speed", results[1].writeSeconds / results[0].writeSeconds, 0.85)]);
}
