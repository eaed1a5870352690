import {
  addSmbUser,
  changeSmbUser,
  listSmbUsers,
  removeSmbUser,
  type SmbUser,
} from '../../../appliance/api/schema/smb.js';
import { getStatus } from '../../../appliance/api/schema/status.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { readPassword } from '../prompt.js';
import { table } from '../table.js';
import { repeated } from '../values.js';

const sharesOf = ({ shares }: SmbUser): string => shares.join(' ') || 'none';

export function smbCommands(program: Command, cli: Cli): void {
  const group = program.command('smb').description('manage SMB').command('user').description('manage the SMB users');

  group
    .command('list')
    .description('list the SMB users')
    .examples('capstan smb user list')
    .action(async () => {
      const none = 'There are no SMB users. Add one with `capstan smb user add NAME`.';
      cli.show(await cli.api.call(listSmbUsers, {}), (users) =>
        table(users, { NAME: (it) => it.name, SHARES: sharesOf }, none),
      );
    });

  group
    .command('add')
    .description('add an SMB user; the first one starts Samba')
    .argument('<name>')
    .option('--share <name>', 'a share that they may use; repeat it for more (default: backup)', repeated)
    .option('--password-stdin', 'read the password from standard input')
    .examples('capstan smb user add veeam', 'capstan smb user add sql --share sql --password-stdin < password.txt')
    .action(async (name: string, { share, passwordStdin }) => {
      const user = await cli.api.call(addSmbUser, { name, shares: share, password: await readPassword(passwordStdin) });
      cli.show(user, () => `Added the SMB user ${user.name}. Shares: ${sharesOf(user)}`);
      const smb = (await cli.api.call(getStatus, {})).services.find((service) => service.name === 'smb');
      if (smb?.port === undefined) cli.warn(`SMB is off: ${smb?.note}`);
    });

  group
    .command('password')
    .description('give an SMB user a new password')
    .argument('<name>')
    .option('--password-stdin', 'read the password from standard input')
    .examples('capstan smb user password veeam')
    .action(async (name: string, { passwordStdin }) => {
      const password = await readPassword(passwordStdin);
      cli.show(await cli.api.call(changeSmbUser, { name, password }), () => `The SMB password of ${name} is changed.`);
    });

  group
    .command('set')
    .description('choose the shares that an SMB user may use')
    .argument('<name>')
    .requiredOption('--share <name>', 'one of them; repeat it for more', repeated)
    .examples('capstan smb user set veeam --share backup --share vms')
    .action(async (name: string, { share }) => {
      cli.show(await cli.api.call(changeSmbUser, { name, shares: share }), (user) => `Shares: ${sharesOf(user)}`);
    });

  group
    .command('remove')
    .description('remove an SMB user, and disconnect them')
    .argument('<name>')
    .examples('capstan smb user remove veeam')
    .action(async (name: string) => {
      await cli.confirm(`Remove the SMB user ${name}?`);
      cli.show(await cli.api.call(removeSmbUser, { name }), () => `Removed the SMB user ${name}.`);
    });
}
