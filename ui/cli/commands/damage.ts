import {
  type DamageSummary,
  findDamage,
  type LostRange,
  listLostRanges,
  type ScrubReport,
  scrubPool,
} from '../../../appliance/api/schema/damage.js';
import { MAX_PAGE_ITEMS } from '../../../appliance/api/schema/operation.js';
import { describeMargin } from '../../../appliance/api/schema/protection.js';
import { formatBytes, formatCount } from '../../../common/quantities.js';
import { type Cli, EXIT } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';

export function damageCommands(program: Command, cli: Cli): void {
  program
    .command('scrub')
    .description('check every stored byte and repair what can be; exits 3 if some backup has lost data')
    .option('--resume', 'go on from where a scrub was cut short')
    .examples('capstan scrub', 'capstan scrub --resume')
    .action(async ({ resume }) => {
      const report = await cli.run(scrubPool, { resume });
      cli.show(report, scrubLines);
      if (report.damage.lostBytes > 0) cli.exitCode = EXIT.damaged;
    });

  program
    .command('damage')
    .description("list the backups that have lost data, or one backup's lost bytes and tar members; exits 3 if any")
    .argument('[path]', 'SHARE/dir/name or tape:BARCODE/NUMBER')
    .examples('capstan damage', 'capstan damage backup/monday.tar')
    .action(async (path?: string) => {
      const summary = await cli.run(findDamage, {});
      const ranges = path === undefined ? undefined : await allRanges(cli, path);
      if (ranges) cli.show(ranges, rangeLines);
      else cli.show(summary, summaryLines);
      if ((ranges?.length ?? summary.lostBytes) > 0) cli.exitCode = EXIT.damaged;
    });
}

async function allRanges(cli: Cli, path: string): Promise<LostRange[]> {
  const ranges: LostRange[] = [];
  for (let from = 0; ; ) {
    const { items, next, warning } = await cli.api.call(listLostRanges, { path, from, limit: MAX_PAGE_ITEMS });
    ranges.push(...items);
    if (next === undefined) {
      if (warning) cli.warn(warning);
      return ranges;
    }
    from = next;
  }
}

function rangeLines(ranges: LostRange[]): string[] {
  return table(
    ranges,
    { OFFSET: ({ start }) => start, 'LOST BYTES': ({ start, end }) => end - start, MEMBER: ({ member }) => member },
    'It is not known to have lost anything.',
  );
}

function scrubLines({ checkedBytes, repairedContainers, survivableLosses, damage }: ScrubReport): string[] {
  return [
    `Checked ${formatBytes(checkedBytes)}, and repaired ${formatCount(repairedContainers, 'container')}. The pool ${describeMargin(survivableLosses)}.`,
    ...(damage.lostBytes > 0 ? summaryLines(damage) : ['Every backup is whole.']),
  ];
}

function summaryLines({ lostBytes, backupCount, backups }: DamageSummary): string[] {
  if (lostBytes === 0) return ['No backup is known to have lost anything. `capstan scrub` checks every byte.'];
  return [
    ...table(
      backups,
      {
        BACKUP: (backup) => backup.path,
        SIZE: (backup) => formatBytes(backup.sizeBytes),
        LOST: (backup) => formatBytes(backup.lostBytes),
      },
      'The damage is in files that have no name yet, or no longer.',
    ),
    `${formatBytes(lostBytes)} cannot be read, in ${formatCount(backupCount, 'backup')}.`,
    '`capstan damage PATH` says where, and `capstan get --salvage PATH` restores the rest.',
  ];
}
