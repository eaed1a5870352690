import {
  clonePath,
  createSnapshot,
  listSnapshots,
  removeSnapshot,
  type Snapshot,
} from '../../../appliance/api/schema/snapshots.js';
import { formatBytes, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';

export function snapshotCommands(program: Command, cli: Cli): void {
  program
    .command('clone')
    .description('copy a file or directory without copying its data')
    .argument('<from>', 'SHARE/PATH, which may be in a snapshot')
    .argument('<to>', 'SHARE/PATH, which must not exist yet')
    .examples(
      'capstan clone backup/vm.img backup/vm-test.img',
      'capstan clone backup/.snapshots/monday/db backup/db-monday',
    )
    .action(async (from: string, to: string) => {
      cli.show(await cli.run(clonePath, { from, to }), () => `Cloned ${from} to ${to}.`);
    });

  const group = program.command('snapshot').description('manage read-only snapshots of shares');

  group
    .command('list')
    .description("list a share's snapshots")
    .argument('<share>')
    .examples('capstan snapshot list backup')
    .action(async (share: string) => {
      const columns = {
        NAME: (it: Snapshot) => it.name,
        TAKEN: (it: Snapshot) => formatTime(it.createdMs),
        SIZE: (it: Snapshot) => formatBytes(it.sizeBytes),
        LOCK: ({ lock }: Snapshot) => lock && `${lock.mode} until ${formatTime(lock.untilMs)}`,
      };
      const none = `${share} has no snapshots. Take one with \`capstan snapshot create ${share}\`.`;
      cli.show(await cli.api.call(listSnapshots, { share }), (snapshots) => table(snapshots, columns, none));
    });

  group
    .command('create')
    .alias('add')
    .description('take a snapshot, which clients then find under .snapshots')
    .argument('<share>')
    .argument('[name]', 'its name (default: the date and time)')
    .examples('capstan snapshot create backup', 'capstan snapshot create backup before-upgrade')
    .action(async (share: string, name?: string) => {
      cli.show(await cli.run(createSnapshot, { share, name }), (taken) => `Took ${share}/.snapshots/${taken.name}.`);
    });

  group
    .command('remove')
    .description('remove a snapshot')
    .argument('<share>')
    .argument('<name>')
    .examples('capstan snapshot remove backup before-upgrade')
    .action(async (share: string, name: string) => {
      await cli.confirm(`Remove the snapshot ${name} of ${share}?`);
      cli.show(await cli.run(removeSnapshot, { share, name }), () => `Removed the snapshot ${name}.`);
    });
}
