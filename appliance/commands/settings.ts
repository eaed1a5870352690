import { existsSync } from 'node:fs';
import { CapstanError } from '../../common/errors.js';
import type { Cli } from '../../ui/cli/cli.js';
import type { Command } from '../../ui/cli/command.js';
import { details } from '../../ui/cli/table.js';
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
      cli.show(redact(await loadSettings(file ?? settingsPathOf(cli.dataDirectory))), settingLines);
    });

  group
    .command('show')
    .description('print the settings of the running daemon')
    .examples('capstan settings show')
    .action(async () => cli.show(await cli.api.call(getSettings, {}), settingLines));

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

/** Sizes show in bytes, and durations in milliseconds. */
function settingLines(settings: unknown): string[] {
  const flatten = (value: unknown, path: string[]): [string, string][] =>
    typeof value === 'object' && value !== null && !Array.isArray(value)
      ? Object.entries(value).flatMap(([key, inner]) => flatten(inner, [...path, key]))
      : [[path.join('.'), JSON.stringify(value)]];
  return details(flatten(settings, []));
}
