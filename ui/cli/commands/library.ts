import { Option } from 'commander';
import {
  addLibrary,
  changeLibrary,
  getLibrary,
  Identity,
  type LibrarySettings,
  listLibraries,
  removeLibrary,
} from '../../../appliance/api/schema/libraries.js';
import { formatCount, formatDuration } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { readPassword } from '../prompt.js';
import { libraryLines, libraryTable } from '../tape-text.js';
import { duration, repeated, wholeNumber } from '../values.js';
import { generation } from './tape-media.js';

interface SettingFlags extends Pick<LibrarySettings, 'drives' | 'slots' | 'ports' | 'identity' | 'generation'> {
  allow?: string[];
  initiator?: string[] | false;
  retain?: number | false;
  compliance?: boolean;
}

const withSettingFlags = (command: Command): Command =>
  command
    .argument('<name>')
    .option('--drives <count>', 'tape drives', wholeNumber)
    .option('--slots <count>', 'storage slots', wholeNumber)
    .option('--ports <count>', 'import/export slots', wholeNumber)
    .addOption(new Option('--identity <maker>', 'whose hardware it says it is').choices(Identity.options))
    .option('--generation <number>', 'of LTO, from 5 to 9', generation)
    .option('--allow <network>', 'an address, a CIDR network or "*" that may connect; repeat it for more', repeated)
    .option('--initiator <name>', 'an iSCSI name that may log in; repeat it for more', repeated)
    .option('--retain <duration>', 'keep a cartridge from being overwritten for this long after each write', duration)
    .option('--compliance', 'make that a lock that no one can lift');

async function settingsOf(
  cli: Cli,
  command: Command,
  { allow, initiator, retain, compliance, ...counts }: SettingFlags,
): Promise<LibrarySettings> {
  if (compliance && !retain) command.error('error: --compliance needs --retain DURATION');
  if (compliance)
    await cli.confirm(`No one will be able to reuse a cartridge for ${formatDuration(retain || 0)}. Go on?`);
  const mode = compliance ? 'compliance' : 'governance';
  return {
    ...counts,
    networks: allow,
    initiators: initiator === false ? [] : initiator,
    retention: typeof retain === 'number' ? { mode, periodMs: retain } : retain === false ? null : undefined,
  };
}

export function libraryCommands(program: Command, cli: Cli): void {
  const group = program.command('library').description('manage the tape libraries');

  group
    .command('list')
    .description('list the libraries')
    .examples('capstan library list')
    .action(async () => cli.show(await cli.api.call(listLibraries, {}), libraryTable));

  group
    .command('show')
    .description('describe a library, its drives and who is logged in')
    .argument('<name>')
    .examples('capstan library show vtl0')
    .action(async (name: string) => cli.show(await cli.api.call(getLibrary, { name }), libraryLines));

  withSettingFlags(group.command('add').alias('create'))
    .description('make an empty library; by default with 2 LTO-8 drives, 32 slots and 4 ports, for loopback clients')
    .examples('capstan library add vtl1 --drives 4 --slots 200 --identity ibm --allow 192.0.2.0/24')
    .action(async (name: string, flags: SettingFlags, command: Command) => {
      cli.show(await cli.api.call(addLibrary, { name, ...(await settingsOf(cli, command, flags)) }), libraryLines);
    });

  withSettingFlags(group.command('set'))
    .description("change a library's settings; a list that is given replaces the old one")
    .option('--no-initiator', 'admit any iSCSI name')
    .option('--no-retain', 'retain no more writes; cartridges that are retained stay so')
    .examples('capstan library set vtl0 --slots 100 --allow 192.0.2.7', 'capstan library set vtl0 --retain 30d')
    .action(async (name: string, flags: SettingFlags, command: Command) => {
      cli.show(await cli.api.call(changeLibrary, { name, ...(await settingsOf(cli, command, flags)) }), libraryLines);
    });

  chapCommand(group, cli);

  group
    .command('remove')
    .description('remove a library; its cartridges go to the shelf')
    .argument('<name>')
    .examples('capstan library remove vtl1')
    .action(async (name: string) => {
      await cli.confirm(`Remove the library ${name}, and disconnect its hosts?`);
      const result = await cli.api.call(removeLibrary, { name });
      cli.show(result, ({ shelved }) => `Removed ${name}, and put ${formatCount(shelved, 'cartridge')} on the shelf.`);
    });
}

function chapCommand(group: Command, cli: Cli): void {
  group
    .command('chap')
    .description('make initiators prove a secret when they next log in')
    .argument('<name>')
    .option('--user <name>', 'the CHAP user name')
    .option('--password-stdin', 'read the secret, of at least 12 characters, from standard input')
    .option('--mutual', 'set the user and secret that the library proves in turn')
    .addOption(new Option('--off', 'turn CHAP off, or with --mutual only that half').conflicts('user'))
    .examples('capstan library chap vtl0 --user bacula', 'capstan library chap vtl0 --mutual --user capstan')
    .action(async (name: string, { user, passwordStdin, mutual, off }, command: Command) => {
      if (user === undefined && !off) command.error('error: give --user NAME, or --off.');
      const credentials = off ? null : { user, secret: await readPassword(passwordStdin) };
      cli.show(
        await cli.api.call(changeLibrary, { name, [mutual ? 'mutualChap' : 'chap']: credentials }),
        libraryLines,
      );
    });
}
