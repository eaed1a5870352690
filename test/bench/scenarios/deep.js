import { MiB } from '#capstan/common/units.js';
import { fetching, putAll, withDaemon } from '../commands.js';
import { checkOutput, diskBytes, timed } from '../measure.js';
import { atMost, mebibytes, printTable, printTargets, seconds } from '../report.js';

export const description = 'the data directory before and after `gc --deep`';

export default function run({ corpus: { name, files } }) {
  return withDaemon(async (daemon) => {
    const paths = await putAll(daemon, files);
    const writtenBytes = diskBytes(daemon.data);
    const time = await timed(() => daemon.run('gc', '--deep'));
    const deepBytes = diskBytes(daemon.data);
    for (const [index, path] of paths.entries()) await checkOutput(fetching(daemon, path), files[index]);
    console.log('One run. Every backup was then restored and compared.\n');
    printTable(
      ['As written', 'After `gc --deep`', 'It took'],
      [[mebibytes(writtenBytes), mebibytes(deepBytes), seconds(time)]],
    );
    if (name === 'kernel-4') printTargets([atMost('Space after `gc --deep`', deepBytes, 205 * MiB, mebibytes)]);
  });
}
