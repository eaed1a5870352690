import {
  addShare,
  changeShare,
  getShare,
  listShares,
  removeShare,
  type Share,
} from '../../../appliance/api/schema/shares.js';
import { formatBytes, formatDuration } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { details, table } from '../table.js';
import { duration, repeated, size } from '../values.js';

interface SettingFlags {
  allow?: string[];
  readOnly?: boolean;
  rootSquash?: boolean;
  smbUser?: string[] | false;
  quota?: number | false;
  retain?: number | false;
  retainAfter?: number;
  compliance?: boolean;
}

const withSettingFlags = (command: Command): Command =>
  command
    .argument('<name>')
    .option('--allow <network>', 'an address, a CIDR network or "*" that may connect; repeat it for more', repeated)
    .option('--read-only', 'refuse all changes')
    .option('--root-squash', "treat an NFS client's root as nobody")
    .option('--smb-user <name>', 'an SMB user who may connect; repeat it for more', repeated)
    .option('--quota <size>', "limit the sum of the files' sizes", size)
    .option('--retain <duration>', 'lock each new file and snapshot for this long', duration)
    .option('--retain-after <duration>', 'how long after its last write a file is locked (default: 30m)', duration)
    .option('--compliance', 'make those locks ones that no one can lift');

async function settingsOf(
  cli: Cli,
  command: Command,
  { allow, readOnly, rootSquash, smbUser, quota, retain, retainAfter, compliance }: SettingFlags,
) {
  if (!retain && (retainAfter !== undefined || compliance)) {
    command.error('error: --retain-after and --compliance need --retain DURATION');
  }
  if (compliance)
    await cli.confirm(`No one will be able to remove a new file for ${formatDuration(retain || 0)}. Go on?`);
  const mode = compliance ? ('compliance' as const) : ('governance' as const);
  return {
    networks: allow,
    readOnly,
    rootSquash,
    smbUsers: smbUser === false ? [] : smbUser,
    quotaBytes: quota === false ? null : quota,
    retention:
      retain === false ? null : retain === undefined ? undefined : { mode, periodMs: retain, delayMs: retainAfter },
  };
}

export function shareCommands(program: Command, cli: Cli): void {
  const group = program.command('share').description('manage the NFS and SMB shares');

  group
    .command('list')
    .description('list the shares')
    .examples('capstan share list')
    .action(async () => cli.show(await cli.api.call(listShares, {}), shareTable));

  group
    .command('show')
    .description("show a share's settings")
    .argument('<name>')
    .examples('capstan share show backup')
    .action(async (name: string) => cli.show(await cli.api.call(getShare, { name }), shareLines));

  withSettingFlags(group.command('add').alias('create'))
    .description('make a share, for loopback clients unless --allow names others')
    .examples('capstan share add sql --allow 192.0.2.0/24 --quota 20TB', 'capstan share add vault --retain 30d')
    .action(async (name: string, flags: SettingFlags, command: Command) => {
      cli.show(await cli.api.call(addShare, { name, ...(await settingsOf(cli, command, flags)) }), shareLines);
    });

  withSettingFlags(group.command('set'))
    .description("change a share's settings; a list that is given replaces the old one")
    .option('--no-read-only', 'take changes again')
    .option('--no-root-squash', "trust an NFS client's root")
    .option('--no-smb-user', 'admit no SMB user')
    .option('--no-quota', 'lift the quota')
    .option('--no-retain', 'lock no more files; those that are locked stay so')
    .examples('capstan share set backup --allow 192.0.2.0/24 --allow 127.0.0.1', 'capstan share set sql --no-quota')
    .action(async (name: string, flags: SettingFlags, command: Command) => {
      cli.show(await cli.api.call(changeShare, { name, ...(await settingsOf(cli, command, flags)) }), shareLines);
    });

  group
    .command('remove')
    .description('remove a share')
    .argument('<name>')
    .option('--force', 'remove its files and snapshots too')
    .examples('capstan share remove sql --force')
    .action(async (name: string, { force }) => {
      await cli.confirm(`Remove the share ${name}${force ? ', with all its files and snapshots' : ''}?`);
      cli.show(await cli.run(removeShare, { name, force }), () => `Removed the share ${name}.`);
    });
}

const accessOf = ({ readOnly, rootSquash }: Share): string =>
  `${readOnly ? 'read-only' : 'read-write'}${rootSquash ? ', root squashed' : ''}`;
const quotaOf = ({ quotaBytes }: Share): string | undefined => (quotaBytes ? formatBytes(quotaBytes) : undefined);

function shareTable(shares: Share[]): string[] {
  return table(
    shares,
    {
      NAME: (share) => share.name,
      USED: (share) => formatBytes(share.usedBytes),
      QUOTA: quotaOf,
      ACCESS: accessOf,
      RETAINS: ({ retention }) => (retention ? formatDuration(retention.periodMs) : undefined),
      CLIENTS: (share) => share.networks.join(' '),
    },
    'There are no shares. Make one with `capstan share add NAME`.',
  );
}

function shareLines(share: Share): string[] {
  const { mode, periodMs = 0, delayMs = 0 } = share.retention ?? {};
  return details([
    ['Share', share.name],
    ['Used', formatBytes(share.usedBytes)],
    ['Quota', quotaOf(share)],
    ['Access', accessOf(share)],
    ['Clients', share.networks.join(' ') || 'none'],
    ['SMB users', share.smbUsers.join(' ') || 'none'],
    [
      'Retention',
      mode && `${mode}, for ${formatDuration(periodMs)} from ${formatDuration(delayMs)} after the last write`,
    ],
  ]);
}
