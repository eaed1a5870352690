import {
  addDisk,
  type Disk,
  listDisks,
  type RebuildReport,
  rebuildPool,
  replaceDisk,
  retireDisk,
} from '../../../appliance/api/schema/disks.js';
import { describeMargin } from '../../../appliance/api/schema/protection.js';
import { formatBytes, formatCount } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';
import { path } from '../values.js';

const MEMBER_HELP = 'its directory, or its id from `capstan disk list`';

export function diskCommands(program: Command, cli: Cli): void {
  const group = program.command('disk').description("list, add, replace and retire the pool's disks");
  const member = async (text: string): Promise<string> =>
    (await cli.api.call(listDisks, {})).some(({ id }) => id === text) ? text : path(text);

  group
    .command('list')
    .description('list the disks, with their state and errors')
    .examples('capstan disk list')
    .action(async () => cli.show(await cli.api.call(listDisks, {}), diskLines));

  group
    .command('add')
    .description('add a disk, or take back one that is at a new path')
    .argument('<dir>', 'a directory on the disk', path)
    .examples('capstan disk add /mnt/g')
    .action(async (directory: string) => cli.show(await cli.run(addDisk, { directory }), rebuildLines));

  group
    .command('replace')
    .description('rebuild onto a new disk what an old one holds, or held')
    .argument('<old>', MEMBER_HELP)
    .argument('<new>', 'a directory on the new disk; the same one, if the old disk is gone', path)
    .examples('capstan disk replace /mnt/c /mnt/g', 'capstan disk replace /mnt/c /mnt/c')
    .action(async (old: string, directory: string) => {
      await cli.confirm(`Replace ${old}, and erase what is left on it?`);
      cli.show(await cli.run(replaceDisk, { disk: await member(old), directory }), rebuildLines);
    });

  group
    .command('retire')
    .description("move a disk's data to the others, and erase it")
    .argument('<disk>', MEMBER_HELP)
    .examples('capstan disk retire /mnt/c')
    .action(async (disk: string) => {
      await cli.confirm(`Move everything off ${disk}, and take it out of the pool?`);
      cli.show(await cli.run(retireDisk, { disk: await member(disk) }), rebuildLines);
    });

  group
    .command('rebuild')
    .description('restore missing parity on the disks that are there, and finish an interrupted replacement')
    .examples('capstan disk rebuild')
    .action(async () => cli.show(await cli.run(rebuildPool, {}), rebuildLines));
}

function diskLines(disks: Disk[]): string[] {
  const sizeOf = ({ state }: Disk, bytes: number) => (state === 'missing' ? undefined : formatBytes(bytes));
  return table(
    disks,
    {
      ID: (disk) => disk.id,
      DIRECTORY: (disk) => disk.path,
      STATE: (disk) => disk.state + (disk.leaving ? ', leaving' : ''),
      SIZE: (disk) => sizeOf(disk, disk.totalBytes),
      FREE: (disk) => sizeOf(disk, disk.freeBytes),
      ERRORS: ({ errors }) => errors.read + errors.write + errors.checksum,
      'LAST ERROR': (disk) => disk.lastError,
    },
    'There are no disks.',
  );
}

function rebuildLines({ repairedContainers, survivableLosses, doubtfulContainers }: RebuildReport): string[] {
  const lines = [
    `Rebuilt ${formatCount(repairedContainers, 'container')}. The pool ${describeMargin(survivableLosses)}.`,
  ];
  if (doubtfulContainers > 0) {
    lines.push(`Beyond their parity: ${formatCount(doubtfulContainers, 'container')}. Run \`capstan damage\`.`);
  }
  return lines;
}
