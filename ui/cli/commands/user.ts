import { Option } from 'commander';
import {
  addUser,
  changeUser,
  getSetupCode,
  listUsers,
  Role,
  removeUser,
} from '../../../appliance/api/schema/access.js';
import { formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { readPassword } from '../prompt.js';
import { table } from '../table.js';

export const roleOption = (): Option => new Option('--role <role>', 'what it may do').choices(Role.options);

export function userCommands(program: Command, cli: Cli): void {
  const group = program.command('user').description('manage who can sign in to the console');

  group
    .command('list')
    .description('list the users')
    .examples('capstan user list')
    .action(async () => {
      cli.show(await cli.api.call(listUsers, {}), (users) =>
        table(
          users,
          { NAME: (user) => user.name, ROLE: (user) => user.role, ADDED: (user) => formatTime(user.createdAtMs) },
          'There are no users. Add one with `capstan user add NAME`.',
        ),
      );
    });

  group
    .command('add')
    .description('add a user')
    .argument('<name>')
    .addOption(roleOption().default('admin'))
    .option('--password-stdin', 'read the password from standard input')
    .examples('capstan user add alice', 'capstan user add audit --role read-only --password-stdin < password.txt')
    .action(async (name: string, { role, passwordStdin }) => {
      const user = await cli.api.call(addUser, { name, role, password: await readPassword(passwordStdin) });
      cli.show(user, () => `Added ${name}, with the ${role} role.`);
    });

  group
    .command('password')
    .description('give a user a new password, which signs them out')
    .argument('<name>')
    .option('--password-stdin', 'read the password from standard input')
    .examples('capstan user password alice')
    .action(async (name: string, { passwordStdin }) => {
      const user = await cli.api.call(changeUser, { name, password: await readPassword(passwordStdin) });
      cli.show(user, () => `${name} has a new password.`);
    });

  group
    .command('set')
    .description("change a user's role")
    .argument('<name>')
    .addOption(roleOption().makeOptionMandatory())
    .examples('capstan user set alice --role read-only')
    .action(async (name: string, { role }) => {
      cli.show(await cli.api.call(changeUser, { name, role }), () => `${name} has the ${role} role.`);
    });

  group
    .command('remove')
    .description('remove a user')
    .argument('<name>')
    .examples('capstan user remove alice')
    .action(async (name: string) => {
      await cli.confirm(`Remove the user ${name}?`);
      cli.show(await cli.api.call(removeUser, { name }), () => `Removed ${name}.`);
    });

  group
    .command('setup-code')
    .description('print the one-time code with which the console creates the first admin')
    .examples('capstan user setup-code')
    .action(async () => cli.show(await cli.api.call(getSetupCode, {}), ({ setupCode }) => setupCode));
}
