import { existsSync } from 'node:fs';
import { CapstanError } from '../../common/errors.js';
import type { Cli } from '../../ui/cli/cli.js';
import type { Command } from '../../ui/cli/command.js';
import { getSettings, reloadSettings } from '../api/schema/settings.js';
import { redact } from '../redact.js';

export function settingsCommands(program: Command, cli: Cli): void {
  const group = program.command('settings').description('check, show and reload capstan.toml');

  group
    .command('check')
    .description('check a settings file, and print what it amounts to')
    .argument('[file]', 'the file (default: capstan.toml in the data directory)')
    .examples('capstan settings check', 'capstan settings check draft.toml')
    .action(async (file?: string) => {
      const { loadSettings, settingsPathOf } = await import('../settings/load.js');
      if (file !== undefined && !existsSync(file)) throw new CapstanError('not-found', `there is no file ${file}.`);
      await showSettings(cli, redact(await loadSettings(file ?? settingsPathOf(cli.dataDirectory))));
    });

  group
    .command('show')
    .description('print the settings of the running daemon')
    .examples('capstan settings show')
    .action(async () => showSettings(cli, await cli.api.call(getSettings, {})));

  group
    .command('reload')
    .description('apply changes to [alerts], and copy the file to the pool')
    .examples('capstan settings reload')
    .action(async () => {
      cli.show(await cli.api.call(reloadSettings, {}), ({ awaitingRestart }) =>
        awaitingRestart.length === 0
          ? 'Reloaded.'
          : `Reloaded. Restart the daemon to apply: ${awaitingRestart.join(', ')}.`,
      );
    });
}

async function showSettings(cli: Cli, settings: unknown): Promise<void> {
  cli.show(settings, (await import('../settings/keys.js')).settingLines);
}
