import { locationOf } from '../../common/aws.js';
import { formatBytes, formatTime } from '../../common/quantities.js';
import type { Cli } from '../../ui/cli/cli.js';
import type { Command } from '../../ui/cli/command.js';
import { checkpointLines } from '../../ui/cli/commands/offsite.js';
import { copyAddress, path, paths, time, wholeNumber } from '../../ui/cli/values.js';
import { Checkpoint } from '../api/schema/offsite.js';

interface Options {
  disk?: string[];
  keyFile?: string;
  from?: string;
  endpoint?: string;
  region?: string;
  checkpoint?: number;
  asOf?: number;
  list?: boolean;
  parity?: number;
}

export function recoverCommand(program: Command, cli: Cli): void {
  program
    .command('recover')
    .description("fill an empty data directory from a pool's disks, or from an off-site copy")
    .option('--disk <dir>', 'a disk of the pool, or with --from an empty one; repeat it for each', paths)
    .option('--key-file <file>', 'the key of the copy, or of an encrypted pool', path)
    .option('--from <address>', 'an off-site copy: s3://BUCKET/PREFIX, or a directory', copyAddress)
    .option('--endpoint <url>', "the bucket's server; credentials come from the usual AWS variables")
    .option('--region <name>', "the bucket's region (default: us-east-1)")
    .option('--list', "only list the copy's checkpoints")
    .option('--checkpoint <number>', 'an earlier checkpoint than the newest', wholeNumber)
    .option('--as-of <date>', 'read a versioned bucket as it was before it was tampered with', time)
    .option('--parity <m>', 'with --from, how many of the new disks may be lost', wholeNumber)
    .examples(
      'capstan recover --data /var/lib/capstan --disk /mnt/a --disk /mnt/c',
      'capstan recover --from s3://vault/site1 --endpoint https://s3.example.org --key-file vault.key',
    )
    .action(async ({ from, ...options }: Options, command: Command) => {
      const { disk: disks, keyFile, ...forCopies } = options;
      if (from && !keyFile) command.error("error: --from needs the copy's --key-file");
      if (from) return fromCopy(cli, from, keyFile!, options);
      if (!disks) command.error('error: name the disks with --disk, or an off-site copy with --from');
      if (Object.keys(forCopies).length > 0) command.error('error: without --from, give only --disk and --key-file');
      const [{ prepare }, { recoverStorage }] = await Promise.all([import('../prepare.js'), import('../storage.js')]);
      const pool = await prepare(cli.dataDirectory, (log) =>
        recoverStorage(cli.dataDirectory, { disks, keyFile }, log),
      );
      cli.show(
        pool,
        ({ logicalBytes }) => `Recovered ${formatBytes(logicalBytes)} of backups. Run \`capstan serve\` to use them.`,
      );
    });
}

async function fromCopy(cli: Cli, from: string, keyFile: string, options: Options): Promise<void> {
  const [{ prepare }, { openRecovery, recoverFromCopy }] = await Promise.all([
    import('../prepare.js'),
    import('../offsite/recover.js'),
  ]);
  const recovery = await openRecovery({ ...locationOf(from, options), asOfMs: options.asOf }, keyFile);
  if (options.list)
    return cli.show(
      (await recovery.checkpoints()).map((found) => Checkpoint.parse(found)),
      checkpointLines,
    );

  const checkpoint = await recovery.choose(options.checkpoint);
  const newPool = { disks: options.disk, parity: options.parity, keyFile };
  const pool = await prepare(cli.dataDirectory, (log) =>
    recoverFromCopy(cli.dataDirectory, recovery, checkpoint, newPool, log),
  );
  cli.show({ ...pool, checkpoint: Checkpoint.parse(checkpoint) }, ({ logicalBytes }) => [
    `Recovered ${formatBytes(logicalBytes)} of backups as of ${formatTime(checkpoint.takenAtMs)} (checkpoint ${checkpoint.number}).`,
    'Run `capstan serve`: it restores at once, and fetches the data meanwhile.',
    ...(checkpoint.encrypted ? [`The pool is encrypted, and reads ${keyFile} at every start.`] : []),
  ]);
}
