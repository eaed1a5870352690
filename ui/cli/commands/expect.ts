import { listExpectations, removeExpectation, setExpectation } from '../../../appliance/api/schema/expectations.js';
import { formatBytes, formatDuration, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';
import { duration, size } from '../values.js';

export function expectCommands(program: Command, cli: Cli): void {
  const group = program.command('expect').description('raise an alert when a backup does not come');

  group
    .command('list')
    .description('list the expected backups, and when each last came')
    .examples('capstan expect list')
    .action(async () => {
      cli.show(await cli.api.call(listExpectations, {}), (rows) =>
        table(
          rows,
          {
            PATH: (row) => row.path,
            EVERY: (row) => formatDuration(row.everyMs),
            'AT LEAST': (row) => formatBytes(row.minBytes),
            LAST: (row) => (row.lastArrivedAtMs === undefined ? 'never' : formatTime(row.lastArrivedAtMs)),
            STATE: (row) => `${row.overdue ? 'OVERDUE since' : 'due by'} ${formatTime(row.dueAtMs)}`,
          },
          'No backup is expected. Add one with `capstan expect add PATH --every 26h`.',
        ),
      );
    });

  group
    .command('add')
    .description('expect a backup at a path, or change what is expected there')
    .argument('<path>', 'a share, a directory or file in one, tape:LIBRARY or tape:BARCODE')
    .requiredOption('--every <duration>', 'the longest wait between two backups', duration)
    .option('--min-size <size>', 'a smaller file does not count (default: 1 byte)', size)
    .examples('capstan expect add backup/db1 --every 26h --min-size 10GB', 'capstan expect add tape:vtl0 --every 8d')
    .action(async (path: string, { every, minSize }) => {
      const expectation = await cli.api.call(setExpectation, { path, everyMs: every, minBytes: minSize });
      cli.show(expectation, ({ dueAtMs }) => `The next backup at ${path} is due by ${formatTime(dueAtMs)}.`);
    });

  group
    .command('remove')
    .description('stop expecting a backup')
    .argument('<path>')
    .examples('capstan expect remove backup/db1')
    .action(async (path: string) => {
      await cli.confirm(`Stop watching for backups at ${path}?`);
      cli.show(await cli.api.call(removeExpectation, { path }), () => `No backup is expected at ${path} any more.`);
    });
}
