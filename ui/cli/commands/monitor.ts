import { Option } from 'commander';
import { listArrivals } from '../../../appliance/api/schema/arrivals.js';
import { listAudit } from '../../../appliance/api/schema/audit.js';
import { getHistory, Span } from '../../../appliance/api/schema/history.js';
import { getHost, type Host } from '../../../appliance/api/schema/host.js';
import { formatBytes, formatCount, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { details, table } from '../table.js';
import { wholeNumber } from '../values.js';

export function monitorCommands(program: Command, cli: Cli): void {
  program
    .command('latest')
    .description('list the backups that came last: cartridges, and files of 8 MiB or more')
    .option('--limit <n>', 'how many, up to 100', wholeNumber, 20)
    .examples('capstan latest')
    .action(async ({ limit }) => {
      cli.show(await cli.api.call(listArrivals, { limit }), (arrivals) =>
        table(
          arrivals,
          {
            WRITTEN: (arrival) => formatTime(arrival.writtenAtMs),
            SIZE: (arrival) => formatBytes(arrival.sizeBytes),
            ADDED: (arrival) => formatBytes(arrival.addedBytes),
            PATH: (arrival) => arrival.path,
          },
          'No backup has come yet.',
        ),
      );
    });

  program
    .command('history')
    .description('list space and traffic over time')
    .addOption(new Option('--span <span>', 'how far back').choices(Span.options).default('day'))
    .examples('capstan history --span month')
    .action(async ({ span }) => {
      cli.show(await cli.api.call(getHistory, { span }), ({ samples }) =>
        table(
          samples,
          {
            FROM: (sample) => formatTime(sample.atMs),
            WRITTEN: (sample) => formatBytes(sample.writtenBytes),
            READ: (sample) => formatBytes(sample.readBytes),
            BACKUPS: (sample) => formatBytes(sample.logicalBytes),
            STORED: (sample) => formatBytes(sample.storedBytes),
            FREE: (sample) => formatBytes(sample.freeBytes),
          },
          'There is no history yet.',
        ),
      );
    });

  program
    .command('host')
    .description('describe the machine and the health of its drives')
    .examples('capstan host')
    .action(async () => cli.show(await cli.api.call(getHost, {}), hostLines));

  program
    .command('audit')
    .description('list changes, downloads and sign-ins, newest first')
    .option('--limit <n>', 'how many entries', wholeNumber, 50)
    .examples('capstan audit --limit 1000')
    .action(async ({ limit }) => {
      const entries = [];
      for await (const entry of cli.api.all(listAudit, {})) if (entries.push(entry) >= limit) break;
      cli.show(entries, (rows) =>
        table(
          rows,
          {
            TIME: (entry) => formatTime(entry.atMs),
            WHO: (entry) => entry.actor,
            FROM: (entry) => entry.address,
            OUTCOME: (entry) => entry.outcome,
            ACTION: (entry) => `${entry.action} ${entry.details}`,
          },
          'The audit log is empty.',
        ),
      );
    });
}

function hostLines(host: Host): string[] {
  return [
    ...details([
      ['System', host.system],
      ['Processor', `${host.processor}, ${formatCount(host.cores, 'core')}, load ${host.load.toFixed(2)}`],
      ['Memory', `${formatBytes(host.availableMemoryBytes)} available of ${formatBytes(host.memoryBytes)}`],
      ['Daemon', formatBytes(host.daemonMemoryBytes)],
    ]),
    '',
    ...table(
      host.drives,
      {
        DRIVE: (drive) => drive.device,
        MODEL: (drive) => drive.model || undefined,
        SIZE: (drive) => formatBytes(drive.sizeBytes),
        SMART: (drive) => drive.smart,
        CELSIUS: (drive) => drive.temperatureCelsius,
      },
      'No drives can be seen.',
    ),
  ];
}
