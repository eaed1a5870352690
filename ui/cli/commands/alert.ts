import { type Alert, acknowledgeAlert, listAlerts, testAlerts } from '../../../appliance/api/schema/alerts.js';
import { formatTime } from '../../../common/quantities.js';
import { type Cli, EXIT } from '../cli.js';
import type { Command } from '../command.js';
import { details, table } from '../table.js';
import { wholeNumber } from '../values.js';

export function alertCommands(program: Command, cli: Cli): void {
  const group = program.command('alert').description('see, acknowledge and test alerts');

  group
    .command('list')
    .description('list the open alerts')
    .option('--all', 'also the recently resolved ones')
    .examples('capstan alert list --all')
    .action(async ({ all }) => {
      const alerts = (await cli.api.call(listAlerts, {})).filter((alert) => all || alert.resolvedAtMs === undefined);
      cli.show(alerts, () =>
        table(
          alerts,
          {
            ID: (alert) => alert.id,
            SEVERITY: (alert) => alert.severity,
            RAISED: (alert) => formatTime(alert.raisedAtMs),
            STATE: stateOf,
            PROBLEM: (alert) => alert.message,
          },
          'There are no alerts.',
        ),
      );
    });

  group
    .command('acknowledge')
    .description('stop the reminders of an alert, unless it gets worse')
    .argument('<id>', 'the alert', wholeNumber)
    .examples('capstan alert acknowledge 4')
    .action(async (id: number) =>
      cli.show(await cli.api.call(acknowledgeAlert, { id }), () => `Acknowledged alert ${id}.`),
    );

  group
    .command('test')
    .description('send a test alert by every channel')
    .examples('capstan alert test')
    .action(async () => {
      const outcomes = await cli.api.call(testAlerts, {});
      cli.show(outcomes, () =>
        details(outcomes.map(({ channel, error }) => [channel, error ? `failed: ${error}` : 'sent'])),
      );
      if (outcomes.some(({ error }) => error)) cli.exitCode = EXIT.failure;
    });
}

function stateOf({ resolvedAtMs, acknowledgedBy }: Alert): string {
  if (resolvedAtMs !== undefined) return `resolved ${formatTime(resolvedAtMs)}`;
  return acknowledgedBy ? `seen by ${acknowledgedBy}` : 'open';
}
