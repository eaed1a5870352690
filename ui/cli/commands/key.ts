import { changePoolKey } from '../../../appliance/api/schema/encryption.js';
import { changeCopyKey } from '../../../appliance/api/schema/offsite.js';
import { provideKeyFile } from '../../../common/key-file.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { path } from '../values.js';

export function keyCommands(program: Command, cli: Cli): void {
  program
    .command('key')
    .description('manage key files')
    .command('change')
    .description('change the key file of the pool or of an off-site copy, without rewriting any data')
    .requiredOption('--key-file <file>', 'the new key; a missing file is generated', path)
    .option('--offsite <name>', "change this copy's key, and not the pool's")
    .examples(
      'capstan key change --key-file /etc/capstan/2027.key',
      'capstan key change --offsite vault --key-file new.key',
    )
    .action(async ({ keyFile, offsite: name }) => {
      const key = (await provideKeyFile(keyFile, cli.warn)).toString('base64');
      const result = await (name === undefined
        ? cli.api.call(changePoolKey, { keyFile })
        : cli.api.call(changeCopyKey, { name, key }));
      cli.show(result, () => `Only ${keyFile} opens ${name ?? 'the pool'} now.`);
    });
}
