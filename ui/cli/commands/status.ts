import { getStatus, type Hint, listHints, type Status } from '../../../appliance/api/schema/status.js';
import { formatBytes, formatCount, formatDuration } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { details } from '../table.js';

export function statusCommands(program: Command, cli: Cli): void {
  program
    .command('status')
    .description('report health, space and services')
    .examples('capstan status', 'capstan status --json | jq .storedBytes')
    .action(async () => cli.show(await cli.api.call(getStatus, {}), statusLines));

  program
    .command('connect')
    .description('print the commands that connect a client')
    .option('--host <name>', 'the name that clients know this appliance by')
    .examples('capstan connect --host backup.example.org')
    .action(async ({ host }) => cli.show(await cli.api.call(listHints, { host }), hintLines));
}

export function hintLines(hints: Hint[]): string[] {
  return hints.flatMap(({ title, commands }) => [title, ...commands.map((command) => `  ${command}`), '']);
}

function statusLines(status: Status): string[] {
  const { logicalBytes, uniqueBytes, compressedBytes, storedBytes, freeBytes, totalBytes, problems } = status;
  const ratio = (before: number, after: number): string => `${(before / after).toFixed(1)}x`;
  const reduction = `${ratio(logicalBytes, compressedBytes)} (deduplication ${ratio(logicalBytes, uniqueBytes)}, compression ${ratio(uniqueBytes, compressedBytes)})`;
  return [
    `Capstan ${status.version} on ${status.hostname}, up ${formatDuration(Date.now() - status.startedAtMs)}`,
    '',
    ...details([
      ['Health', problems.length === 0 ? 'ok' : `${status.health}: ${formatCount(problems.length, 'problem')}`],
      ...problems.map(({ severity, message }): [string, string] => [`  ${severity}`, message]),
      ['Backups', `${formatBytes(logicalBytes)}, stored in ${formatBytes(storedBytes)}`],
      ['Reduction', logicalBytes > 0 && compressedBytes > 0 ? reduction : undefined],
      ['Free', `${formatBytes(freeBytes)} of ${formatBytes(totalBytes)}`],
      ...status.facts.map(({ label, text }): [string, string] => [label, text]),
      ['Jobs', status.runningJobs > 0 ? `${status.runningJobs} running` : undefined],
      ...status.services.map(({ name, address = status.listen, port, note }): [string, string] => [
        name === 'iscsi' ? 'iSCSI' : name.toUpperCase(),
        [port === undefined ? 'off' : `${address} port ${port}`, note].filter(Boolean).join(': '),
      ]),
    ]),
  ];
}
