import { provideKeyFile } from '../../common/key-file.js';
import { formatBytes, formatCount } from '../../common/quantities.js';
import type { Cli } from '../../ui/cli/cli.js';
import type { Command } from '../../ui/cli/command.js';
import { path, paths, size, wholeNumber } from '../../ui/cli/values.js';

export function poolCommands(program: Command, cli: Cli): void {
  program
    .command('init')
    .description('make a pool on the given disks')
    .requiredOption('--disk <dir>', 'a directory on a disk; repeat it for each', paths)
    .option('--parity <m>', 'how many disks may be lost (default: 1 from 2 disks, 2 from 5)', wholeNumber)
    .option('--stripe <size>', "the RAID volume's full stripe, where it cannot be detected", size)
    .option('--key-file <file>', 'encrypt the pool under this key; a missing file is generated', path)
    .examples(
      'capstan init --disk /mnt/a --disk /mnt/b --disk /mnt/c',
      'capstan init --disk /mnt/a --key-file /etc/capstan/pool.key',
    )
    .action(async ({ disk: disks, parity, stripe: stripeBytes, keyFile }) => {
      if (keyFile) await provideKeyFile(keyFile, cli.warn);
      const [{ prepare }, { initStorage }] = await Promise.all([import('../prepare.js'), import('../storage.js')]);
      const pool = await prepare(cli.dataDirectory, (log) =>
        initStorage(cli.dataDirectory, { disks, parity, stripeBytes, keyFile }, log),
      );
      cli.show(
        pool,
        ({ freeBytes }) =>
          `Made ${keyFile ? 'an encrypted' : 'a'} pool on ${formatCount(disks.length, 'disk')}, with ${formatBytes(freeBytes)} free. Run \`capstan serve\` to use it.`,
      );
    });
}
