import { CommanderError } from 'commander';
import { hasCode, messageOf } from '../../common/errors.js';
import { Cli, EXIT } from './cli.js';
import { Command } from './command.js';
import { COMMAND_GROUPS, type CommandGroup } from './commands/index.js';
import { arrangeInSections } from './help.js';

export function createProgram(version: string, localCommands: CommandGroup): { program: Command; cli: Cli } {
  const program = new Command('capstan');
  const cli = new Cli(() => program.opts());
  program
    .description('A deduplicating backup appliance: virtual tape over iSCSI, and NFS and SMB shares.')
    .version(version)
    .option('--data <dir>', "the appliance's directory (default: $CAPSTAN_DATA, or ~/.local/share/capstan)")
    .option('--json', 'print the result as JSON')
    .option('-y, --yes', 'do not ask for confirmation')
    .examples(
      'capstan serve',
      'tar -cf - /etc | capstan put - backup/etc.tar',
      'capstan status',
      'capstan tape load --help',
    )
    .addHelpText('after', '\nExit codes: 0 success, 1 failure, 2 usage, 3 damaged data.')
    .configureOutput({ outputError: (text) => cli.warn(text.trim()) })
    .exitOverride();
  for (const addCommands of [localCommands, ...COMMAND_GROUPS]) addCommands(program, cli);
  arrangeInSections(program);
  return { program, cli };
}

/** Runs this process's command line, and returns the exit code. */
export async function runCli(version: string, localCommands: CommandGroup): Promise<number> {
  const { program, cli } = createProgram(version, localCommands);
  // A reader such as `head` may leave early, and a daemon must outlive whatever reads its log.
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      if (!hasCode(error, 'EPIPE')) process.exitCode = EXIT.failure;
    });
  }
  try {
    await program.parseAsync();
    return cli.exitCode;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
    if (!hasCode(error, 'EPIPE')) cli.warn(messageOf(error));
    if (process.env.CAPSTAN_DEBUG) console.error(error);
    return hasCode(error, 'damaged') ? EXIT.damaged : EXIT.failure;
  }
}
