import { addToken, listTokens, removeToken } from '../../../appliance/api/schema/access.js';
import { formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';
import { time } from '../values.js';
import { roleOption } from './user.js';

export function tokenCommands(program: Command, cli: Cli): void {
  const group = program.command('token').description('manage API tokens, for scripts and monitoring');

  group
    .command('list')
    .description('list the tokens')
    .examples('capstan token list')
    .action(async () => {
      cli.show(await cli.api.call(listTokens, {}), (tokens) =>
        table(
          tokens,
          {
            NAME: (token) => token.name,
            ROLE: (token) => token.role,
            ADDED: (token) => formatTime(token.createdAtMs),
            EXPIRES: (token) => (token.expiresAtMs === undefined ? 'never' : formatTime(token.expiresAtMs)),
          },
          'There are no tokens. Make one with `capstan token add NAME`.',
        ),
      );
    });

  group
    .command('add')
    .description('make a token, and print its secret this once')
    .argument('<name>')
    .addOption(roleOption().default('read-only'))
    .option('--until <date>', 'when it expires: a date, or a duration from now', time)
    .examples('capstan token add prometheus', 'TOKEN=$(capstan token add nightly --role admin --until 90d)')
    .action(async (name: string, { role, until }) => {
      cli.show(await cli.api.call(addToken, { name, role, expiresAtMs: until }), ({ secret }) => secret);
    });

  group
    .command('remove')
    .description('revoke a token')
    .argument('<name>')
    .examples('capstan token remove nightly')
    .action(async (name: string) => {
      await cli.confirm(`Revoke the token ${name}?`);
      cli.show(await cli.api.call(removeToken, { name }), () => `Revoked ${name}.`);
    });
}
