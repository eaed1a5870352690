import {
  type Breakdown,
  estimateDeletion,
  type Footprint,
  type Forecast,
  type Fragmentation,
  getSpace,
  type Holder,
  measureFragmentation,
  measureSpace,
  type Space,
} from '../../../appliance/api/schema/space.js';
import { formatBytes, formatCount, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { details, table } from '../table.js';

export function spaceCommands(program: Command, cli: Cli): void {
  program
    .command('space')
    .description('report what each share and library takes, and when the pool will fill')
    .option('--last', 'show the last measurement at once, and make no new one')
    .examples('capstan space', 'capstan space --last --json')
    .action(async ({ last }) => {
      if (!last) await cli.run(measureSpace, {});
      cli.show(await cli.api.call(getSpace, {}), spaceLines);
    });

  program
    .command('du')
    .description('report what some backups take together, and what deleting them would free')
    .argument('<path...>', 'files, directories, snapshots, or tape:BARCODE')
    .examples('capstan du backup/2025', 'capstan du tape:CP0001L8 tape:CP0002L8')
    .action(async (paths: string[]) => cli.show(await cli.run(estimateDeletion, { paths }), estimateLines));

  program
    .command('fragmentation')
    .description('report how many containers a restore of each backup would read')
    .argument('<path>', 'a file, a directory, tape:BARCODE or tape:BARCODE/FILE_NUMBER')
    .examples('capstan fragmentation backup/db', 'capstan fragmentation tape:CP0001L8')
    .action(async (path: string) => cli.show(await cli.run(measureFragmentation, { path }), fragmentationLines));
}

function spaceLines({ logicalBytes, storedBytes, freeBytes, totalBytes, forecast, breakdown }: Space): string[] {
  return [
    ...(breakdown ? holderLines(breakdown) : ['Shares and libraries have not been measured yet. Run `capstan space`.']),
    '',
    ...details([
      ['Measured', breakdown && formatTime(breakdown.measuredAtMs)],
      ['Backups', `${formatBytes(logicalBytes)}, stored in ${formatBytes(storedBytes)}`],
      ['Garbage', breakdown && formatBytes(breakdown.garbageBytes)],
      ['Free', `${formatBytes(freeBytes)} of ${formatBytes(totalBytes)}`],
      ['Forecast', forecastText(forecast)],
    ]),
  ];
}

function holderLines({ holders }: Breakdown): string[] {
  const bytes = (figure: keyof Footprint) => (holder: Holder) => formatBytes(holder[figure]);
  const columns = {
    KIND: ({ kind }: Holder) => kind,
    NAME: ({ name }: Holder) => name || undefined,
    LOGICAL: bytes('logicalBytes'),
    DEDUPLICATED: bytes('uniqueBytes'),
    COMPRESSED: bytes('compressedBytes'),
    'ON DISK': bytes('storedBytes'),
    EXCLUSIVE: bytes('exclusiveBytes'),
  };
  return table(holders, columns, 'There are no shares or libraries.');
}

function forecastText(forecast: Forecast | undefined): string {
  if (!forecast) return 'none until there is a day of history';
  const { growthBytesPerDay, fullAtMs } = forecast;
  const rate = `${growthBytesPerDay < 0 ? 'shrinking' : 'growing'} by ${formatBytes(Math.abs(growthBytesPerDay))} a day`;
  return fullAtMs === undefined ? `${rate}, and not filling up` : `${rate}, and full by ${formatTime(fullAtMs)}`;
}

function estimateLines(estimate: Footprint & { fileCount: number }): string[] {
  return details([
    ['Logical', `${formatBytes(estimate.logicalBytes)} in ${formatCount(estimate.fileCount, 'file')}`],
    ['Deduplicated', formatBytes(estimate.uniqueBytes)],
    ['Compressed', formatBytes(estimate.compressedBytes)],
    ['On disk', formatBytes(estimate.storedBytes)],
    ['Deleting frees', `about ${formatBytes(estimate.exclusiveBytes)}, at the next \`capstan gc\``],
  ]);
}

function fragmentationLines({ files, fileCount }: { files: Fragmentation[]; fileCount: number }): string[] {
  const columns = {
    PATH: ({ path }: Fragmentation) => path,
    SIZE: ({ sizeBytes }: Fragmentation) => formatBytes(sizeBytes),
    READS: ({ containerReads }: Fragmentation) => containerReads,
    'PER MB': ({ readsPerMegabyte }: Fragmentation) => readsPerMegabyte.toFixed(2),
  };
  const cut = fileCount > files.length ? [`These are the largest of ${formatCount(fileCount, 'file')}.`] : [];
  return [...table(files, columns, 'There are no files there.'), ...cut];
}
