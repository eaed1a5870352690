import { changePoolKey } from '../../../appliance/api/schema/encryption.js';
import { provideKeyFile } from '../../../common/key-file.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { path } from '../values.js';

export function keyCommands(program: Command, cli: Cli): void {
  program
    .command('key')
    .description('manage key files')
    .command('change')
    .description('change the key file of the pool, without rewriting any data')
    .requiredOption('--key-file <file>', 'the new key; a missing file is generated', path)
    .examples('capstan key change --key-file /etc/capstan/2027.key')
    .action(async ({ keyFile }) => {
      await provideKeyFile(keyFile, cli.warn);
      cli.show(await cli.api.call(changePoolKey, { keyFile }), () => `Only ${keyFile} opens the pool now.`);
    });
}
