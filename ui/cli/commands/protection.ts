import {
  describeMargin,
  estimateOutlook,
  getProtection,
  type Importance,
  listImportance,
  MAX_IMPORTANCE,
  type Outlook,
  type Protection,
  setImportance,
  updateCopies,
} from '../../../appliance/api/schema/protection.js';
import { formatBytes, formatCount, formatDuration, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { details, table } from '../table.js';
import { wholeNumber } from '../values.js';

export function protectionCommands(program: Command, cli: Cli): void {
  const group = program.command('protection').description('report how safe the backups are, and favour some');

  group
    .command('report', { isDefault: true })
    .description('say how many disks may be lost, how likely more are, and what that would leave')
    .option('--quick', 'leave out what would stay readable, which takes a pass over every recipe')
    .examples('capstan protection', 'capstan protection report --quick')
    .action(async ({ quick }) => {
      const outlook = quick ? undefined : await cli.run(estimateOutlook, {});
      cli.show({ ...(await cli.api.call(getProtection, {})), outlook }, reportLines);
    });

  group
    .command('copy')
    .description('update the extra copies of the chunks that many backups share')
    .examples('capstan protection copy')
    .action(async () => {
      cli.show(
        await cli.run(updateCopies, {}),
        ({ addedCopies, droppedCopies, copyBytes, budgetBytes }) =>
          `Made ${formatCount(addedCopies, 'copy', 'copies')} and dropped ${droppedCopies}. Copies take ${formatBytes(copyBytes)} of the ${formatBytes(budgetBytes)} allowed.`,
      );
    });

  group
    .command('importance')
    .description('list the importance of every share and library')
    .examples('capstan protection importance')
    .action(async () => cli.show(await cli.api.call(listImportance, {}), importanceLines));

  for (const [kind, example] of [['share', 'backup'] as const, ['library', 'vtl0'] as const]) {
    group
      .command(kind)
      .description(`give a ${kind} more of the extra copies, and an earlier rebuild`)
      .argument('<name>')
      .requiredOption(
        '--importance <n>',
        `what each use of a chunk counts as, from 1 to ${MAX_IMPORTANCE}`,
        wholeNumber,
      )
      .examples(`capstan protection ${kind} ${example} --importance 10`)
      .action(async (name: string, { importance: factor }) => {
        cli.show(
          await cli.api.call(setImportance, { kind, name, factor }),
          () =>
            `${name} has importance ${factor}. The copies follow at their next update, or with \`capstan protection copy\`.`,
        );
      });
  }
}

function importanceLines(rows: Importance[]): string[] {
  return table(
    rows,
    { KIND: ({ kind }) => kind, NAME: ({ name }) => name, IMPORTANCE: ({ factor }) => factor },
    'There are no shares or libraries.',
  );
}

/** Rounded down, so that only all of it is 100%. */
const percent = (share: number): string => `${Math.floor(share * 1000 + 1e-9) / 10}%`;

function reportLines(report: Protection & { outlook?: Outlook }): string[] {
  const { assumptions, outlook, lastScrub, lostBytes, yearlyLossChance } = report;
  const odds = Number((1 / yearlyLossChance).toPrecision(2)).toLocaleString('en-US');
  const lines = details([
    ['Disks', `${report.diskCount}, with parity for ${report.parity}`],
    ['Now', describeMargin(report.survivableLosses)],
    ['Chance of loss', report.survivableLosses < 0 ? undefined : `1 in ${odds} a year`],
    [
      'Assuming',
      `that disks fail independently, ${percent(assumptions.annualFailureRate)} a year, and take ${formatDuration(assumptions.replacementMs)} to replace and ${formatDuration(assumptions.rebuildMs)} to rebuild`,
    ],
    [
      'Past that',
      outlook &&
        `${percent(outlook.readableShare)} of backup data is readable with ${formatCount(outlook.lostDisks, 'more disk')} lost`,
    ],
    ['Extra copies', formatBytes(report.copyBytes)],
    ['Last scrub', lastScrub ? formatTime(lastScrub.endedAtMs) : 'never'],
    ['Lost', lostBytes > 0 ? `${formatBytes(lostBytes)}; see \`capstan damage\`` : undefined],
  ]);
  if (report.disksShareFileSystem) lines.push('Some of the disks are on one file system, and so would fail together.');
  return lines;
}
