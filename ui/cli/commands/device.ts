import {
  adoptPool,
  createFirstPool,
  type DeviceChoices,
  formatDevices,
  listDevices,
} from '../../../appliance/api/schema/devices.js';
import { provideKeyFile, readKeyFile } from '../../../common/key-file.js';
import { formatBytes, formatCount } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';
import { wholeNumber } from '../values.js';

const ERASE_HELP = 'also format those that are not blank, and lose what they hold';

export function deviceCommands(program: Command, cli: Cli): void {
  const group = program.command('device').description("list and format the appliance image's disks");

  group
    .command('list')
    .description('list the whole disks, and what each holds')
    .examples('capstan device list')
    .action(async () => {
      cli.show(await cli.api.call(listDevices, {}), (devices) =>
        table(
          devices,
          {
            DEVICE: (device) => device.path,
            MODEL: (device) => device.model || undefined,
            SERIAL: (device) => device.serial || undefined,
            SIZE: (device) => formatBytes(device.sizeBytes),
            CONTENTS: (device) => device.contents,
          },
          'There are no disks.',
        ),
      );
    });

  group
    .command('format')
    .description('format and mount disks, and print the directories to give to `capstan disk`')
    .argument('<device...>')
    .option('--erase', ERASE_HELP)
    .examples('capstan device format /dev/sde', 'capstan disk add "$(capstan device format /dev/sde)"')
    .action(async (paths: string[], { erase }) => {
      const devices = await choices(cli, paths, erase);
      cli.show(await cli.run(formatDevices, { devices }), ({ directories }) => directories);
    });
}

export function firstBootCommands(program: Command, cli: Cli): void {
  const group = program.command('first-boot').description('give a new appliance its pool');

  group
    .command('create')
    .description('format disks, and make the pool on them')
    .argument('<device...>')
    .option('--erase', ERASE_HELP)
    .option('--parity <m>', 'how many disks may be lost (default: 1 from 2 disks, 2 from 5)', wholeNumber)
    .option('--key-file <file>', 'encrypt the pool with this key; a missing file is made')
    .examples('capstan first-boot create /dev/sdb /dev/sdc /dev/sdd')
    .action(async (paths: string[], { erase, parity, keyFile }) => {
      const key = keyFile && String(await provideKeyFile(keyFile, cli.warn));
      const pool = await cli.run(createFirstPool, { devices: await choices(cli, paths, erase), parity, key });
      cli.show(
        pool,
        () => `Made a pool on ${formatCount(paths.length, 'disk')}, with ${formatBytes(pool.freeBytes)} free.`,
      );
    });

  group
    .command('adopt')
    .description('take over the pool that these disks hold')
    .argument('<device...>')
    .option('--key-file <file>', 'the key of an encrypted pool')
    .examples('capstan first-boot adopt /dev/sdb /dev/sdc /dev/sdd')
    .action(async (paths: string[], { keyFile }) => {
      const key = keyFile && String(await readKeyFile(keyFile));
      cli.show(
        await cli.run(adoptPool, { paths, key }),
        (pool) => `Adopted ${formatBytes(pool.logicalBytes)} of backups.`,
      );
    });
}

async function choices(cli: Cli, paths: string[], erase = false): Promise<DeviceChoices> {
  const listed = erase ? await cli.api.call(listDevices, {}) : [];
  const doomed = listed.filter(({ path, state }) => paths.includes(path) && ['occupied', 'capstan'].includes(state));
  for (const { path, contents } of doomed) await cli.confirm(`${path} holds ${contents}. Erase it for good?`);
  return paths.map((path) => ({ path, erase: doomed.find((device) => device.path === path)?.fingerprint }));
}
