import { TAPE_PREFIX } from '../../../appliance/api/schema/files.js';
import { lockPath, unlockPath } from '../../../appliance/api/schema/locks.js';
import { formatCount, formatTime } from '../../../common/quantities.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { time } from '../values.js';
import { lockTape, unlockTape } from './tape-protection.js';

const PATH = 'a file, a directory with all that it holds now, SHARE/.snapshots/NAME, or tape:BARCODE';

export function lockCommands(program: Command, cli: Cli): void {
  program
    .command('lock')
    .description('keep files or a snapshot from any change or deletion until a date')
    .argument('<path>', PATH)
    .requiredOption('--until <date>', 'a date, or a duration from now', time)
    .option('--compliance', 'make it a lock that no one can lift, not even an admin')
    .examples('capstan lock backup/2031-q1.tar --until 2038-01-01 --compliance', 'capstan lock backup/sql --until 30d')
    .action(async (path: string, { until, compliance }) => {
      if (path.startsWith(TAPE_PREFIX)) return lockTape(cli, path.slice(TAPE_PREFIX.length), until, compliance);
      const date = formatTime(until);
      if (compliance) await cli.confirm(`No one will be able to change or remove ${path} before ${date}. Lock it?`);
      const result = await cli.api.call(lockPath, {
        path,
        untilMs: until,
        mode: compliance ? 'compliance' : 'governance',
      });
      cli.show(
        result,
        ({ count }) => `Locked ${count === 1 ? path : formatCount(count, 'item')} until at least ${date}.`,
      );
    });

  program
    .command('unlock')
    .description('lift governance locks, which the audit log records')
    .argument('<path>', PATH)
    .examples('capstan unlock backup/sql')
    .action(async (path: string) => {
      if (path.startsWith(TAPE_PREFIX)) return unlockTape(cli, path.slice(TAPE_PREFIX.length));
      await cli.confirm(`Lift the locks on ${path}?`);
      cli.show(await cli.api.call(unlockPath, { path }), ({ count }) => `Lifted ${formatCount(count, 'lock')}.`);
    });
}
