import { Option } from 'commander';
import * as api from '../../../appliance/api/schema/offsite.js';
import { awsCredentials, locationOf } from '../../../common/aws.js';
import { CapstanError } from '../../../common/errors.js';
import { provideKeyFile } from '../../../common/key-file.js';
import { formatBytes, formatCount, formatDuration, formatTime } from '../../../common/quantities.js';
import { type Cli, EXIT } from '../cli.js';
import type { Command } from '../command.js';
import { details, table } from '../table.js';
import { copyAddress, duration, path, size } from '../values.js';

interface PolicyOptions {
  schedule?: string;
  grace?: number;
  alertAfter?: number;
  bandwidth?: number | 'none';
  localLimit?: number | 'none';
}

const sizeOrNone = (text: string): number | 'none' => (text === 'none' ? text : size(text));

export function offsiteCommands(program: Command, cli: Cli): void {
  const group = program.command('offsite').description('keep encrypted copies in S3 buckets or on removable disks');
  for (const addCommands of [reportingCommands, settingCommands, workingCommands]) addCommands(group, cli);
}

function reportingCommands(group: Command, cli: Cli): void {
  group
    .command('list')
    .description('list the copies, and how far behind each is')
    .examples('capstan offsite list')
    .action(async () => {
      cli.show(await cli.api.call(api.listCopies, {}), (copies) =>
        copies.length === 0
          ? 'There are no off-site copies. Begin one with `capstan offsite add`.'
          : copies.flatMap((copy) => ['', ...copyLines(copy)]).slice(1),
      );
    });

  group
    .command('checkpoints')
    .description('list the points in time that can be recovered from a copy')
    .argument('<name>')
    .examples('capstan offsite checkpoints vault')
    .action(async (name: string) => cli.show(await cli.api.call(api.listCheckpoints, { name }), checkpointLines));
}

function settingCommands(group: Command, cli: Cli): void {
  withPolicy(group.command('add'))
    .description('begin a copy; credentials come from the usual AWS variables')
    .argument('<name>')
    .argument('<address>', 's3://BUCKET/PREFIX, or a directory', copyAddress)
    .requiredOption('--key-file <file>', 'encrypt the copy under this key; a missing file is generated', path)
    .option('--endpoint <url>', "the bucket's server")
    .option('--region <name>', "the bucket's region (default: us-east-1)")
    .addOption(new Option('--lock <mode>', 'put the copy under S3 Object Lock').choices(['governance', 'compliance']))
    .examples(
      'capstan offsite add vault s3://vault/site1 --endpoint https://s3.example.org --key-file vault.key',
      'capstan offsite add usb /mnt/usb/capstan --key-file usb.key --schedule off --alert-after 8d',
    )
    .action(async (name: string, address: string, options) => {
      const key = (await provideKeyFile(options.keyFile, cli.warn)).toString('base64');
      const secret = address.startsWith('s3://') ? awsCredentials() : undefined;
      const params = {
        name,
        key,
        secret,
        ...locationOf(address, options),
        lock: options.lock,
        ...policyOf(options, undefined),
      };
      cli.show(
        await cli.api.call(api.addCopy, params),
        () => `Added ${name}. Run \`capstan offsite sync ${name}\` to fill it now.`,
      );
    });

  withPolicy(group.command('set'))
    .description("change a copy's policy or credentials")
    .argument('<name>')
    .option('--credentials', 'take new credentials from the usual AWS variables')
    .examples('capstan offsite set vault --bandwidth 20MB --grace 90d', 'capstan offsite set vault --local-limit 40TB')
    .action(async (name: string, options) => {
      const secret = options.credentials ? awsCredentials() : undefined;
      if (options.credentials && !secret)
        throw new CapstanError('invalid', 'set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY first.');
      cli.show(await cli.api.call(api.changeCopy, { name, secret, ...policyOf(options, null) }), copyLines);
    });

  group
    .command('remove')
    .description('forget a copy; nothing in it is deleted')
    .argument('<name>')
    .examples('capstan offsite remove usb')
    .action(async (name: string) => {
      await cli.confirm(`Stop keeping the copy ${name}? It cannot be added again.`);
      cli.show(await cli.api.call(api.removeCopy, { name }), () => `Forgot ${name}. Its objects are still there.`);
    });
}

function workingCommands(group: Command, cli: Cli): void {
  group
    .command('sync')
    .description('bring a copy up to date')
    .argument('<name>')
    .option('--take-over', 'write although another appliance has, and shut that one out')
    .option('--skip-damaged', 'leave out containers that the pool cannot read')
    .examples('capstan offsite sync vault')
    .action(async (name: string, options) => {
      if (options.takeOver) await cli.confirm(`Shut any other appliance out of ${name}?`);
      const result = await cli.run(api.syncCopy, { name, ...options });
      const counts = {
        deleted: result.deletedContainers,
        'moved off the disks': result.evictedContainers,
        'left out as damaged': result.lackingContainers,
      };
      cli.show(result, ({ checkpoint, sentBytes }) => [
        `Published checkpoint ${checkpoint} of ${name}, and sent ${formatBytes(sentBytes)} for it.`,
        ...Object.entries(counts).flatMap(([what, count]) =>
          count ? `${formatCount(count, 'container')} ${what}.` : [],
        ),
      ]);
    });

  group
    .command('verify')
    .description("download and check all that a copy's last checkpoint needs; exit 3 if some is damaged")
    .argument('<name>')
    .option('--quick', 'judge containers by the listing alone')
    .option('--repair', 'send again what is damaged')
    .examples('capstan offsite verify vault --repair')
    .action(async (name: string, options) => {
      const result = await cli.run(api.verifyCopy, { name, ...options });
      if (result.damagedCount > 0) cli.exitCode = EXIT.damaged;
      cli.show(result, ({ checkedContainers, checkedBytes, repairedCount, damagedCount, findings }) => [
        ...findings,
        `Checked the catalog and ${formatCount(checkedContainers, 'container')} (${formatBytes(checkedBytes)}): ${damagedCount} damaged, ${repairedCount} repaired.`,
      ]);
    });
}

function withPolicy(command: Command): Command {
  return command
    .option('--schedule <cron>', 'when to sync, or "off" (at first: @hourly)')
    .option('--grace <duration>', 'how long a checkpoint stays once there is a newer one (at first: 30d)', duration)
    .option('--alert-after <duration>', 'the lag that raises an alert (at first: 26h)', duration)
    .option('--bandwidth <size>', 'send at most this much a second, or "none"', sizeOrNone)
    .option(
      '--local-limit <size>',
      'keep the disks to this much, with cold data only in the copy; or "none"',
      sizeOrNone,
    );
}

function policyOf<None>({ schedule, grace, alertAfter, bandwidth, localLimit }: PolicyOptions, none: None) {
  return {
    schedule,
    graceMs: grace,
    alertAfterMs: alertAfter,
    bytesPerSecond: bandwidth === 'none' ? none : bandwidth,
    localLimitBytes: localLimit === 'none' ? none : localLimit,
  };
}

function copyLines(copy: api.OffsiteCopy): string[] {
  const { checkpoint, verified, bytesPerSecond, localLimitBytes } = copy;
  return details([
    [copy.name, copy.endpoint ? `${copy.url} at ${copy.endpoint}` : copy.url],
    ['  State', copy.failure ? `${copy.state}: ${copy.failure}` : copy.state],
    ['  Checkpoint', checkpoint ? `${checkpoint.number}, of ${formatTime(checkpoint.takenAtMs)}` : 'none yet'],
    ['  Lag', copy.lagMs > 0 ? `${formatDuration(copy.lagMs)}, ${formatBytes(copy.unsentBytes)}` : 'none'],
    ['  Schedule', copy.schedule],
    ['  Grace', formatDuration(copy.graceMs)],
    ['  Object Lock', copy.lock],
    ['  Bandwidth', bytesPerSecond && `${formatBytes(bytesPerSecond)}/s`],
    ['  Local limit', localLimitBytes && formatBytes(localLimitBytes)],
    ['  Verified', verified && `${formatTime(verified.atMs)}: ${verified.damagedCount} damaged`],
  ]);
}

export function checkpointLines(checkpoints: api.Checkpoint[]): string[] {
  return table(
    checkpoints,
    {
      CHECKPOINT: ({ number }) => number,
      TAKEN: ({ takenAtMs }) => formatTime(takenAtMs),
      BACKUPS: ({ logicalBytes }) => formatBytes(logicalBytes),
      'TO FETCH': ({ compressedBytes }) => formatBytes(compressedBytes),
    },
    'The copy has no checkpoint yet.',
  );
}
