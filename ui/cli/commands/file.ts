import { statSync } from 'node:fs';
import { basename, join } from 'node:path';
import { salvageFile } from '../../../appliance/api/schema/damage.js';
import { getFile, type Listing, listFiles, putFile, removeFile } from '../../../appliance/api/schema/files.js';
import { hasCode } from '../../../common/errors.js';
import { formatBytes } from '../../../common/quantities.js';
import { MiB } from '../../../common/units.js';
import type { Cli } from '../cli.js';
import type { Command } from '../command.js';
import { readLocal, writeLocal } from '../local-files.js';
import type { Chunks } from '../transport.js';

export function fileCommands(program: Command, cli: Cli): void {
  program
    .command('put')
    .description('store a file in a share')
    .argument('<file>', 'the local file, or - for standard input')
    .argument('<path>', 'SHARE/dir/name, or a directory, where the file keeps its name')
    .examples('capstan put monday.tar backup/db1/', 'tar -cf - /etc | capstan put - backup/etc.tar')
    .action(async (file: string, given: string) => {
      const keepsName = file !== '-' && (given.endsWith('/') || (await lookUp(cli, given))?.of === 'directory');
      const path = keepsName ? `${given.replace(/\/+$/, '')}/${basename(file)}` : given;
      const existing = cli.asks && (await lookUp(cli, path));
      if (existing && existing.of !== 'directory') await cli.confirm(`Replace ${path}?`);
      cli.show(
        await cli.api.upload(putFile, { path }, await readLocal(file)),
        ({ sizeBytes, addedBytes = 0 }) =>
          `Stored ${path}: ${formatBytes(sizeBytes)}, which added ${formatBytes(addedBytes)} to the pool.`,
      );
    });

  program
    .command('get')
    .description('restore a file, a tape file, or one member of a tar')
    .argument('<path>', 'SHARE/dir/name or tape:BARCODE/NUMBER, and perhaps a member after it')
    .argument('[file]', 'the local file or directory (default: standard output)')
    .option('--salvage', 'go on past damage, with zeros for what is lost, and then exit 3')
    .examples(
      'capstan get backup/etc.tar | tar -xf -',
      'capstan get backup/etc.tar/etc/hosts .',
      'capstan get tape:CP0001L8/0 first.tar',
    )
    .action(async (path: string, given = '-', { salvage }) => {
      const statOf = (name: string) => (name === '-' ? undefined : statSync(name, { throwIfNoEntry: false }));
      const file = statOf(given)?.isDirectory() ? join(given, basename(path)) : given;
      if (statOf(file)?.isFile()) await cli.confirm(`Replace the local file ${file}?`);
      if (file === '-' && process.stdout.isTTY) await confirmPrinting(cli, path);
      const reply = await cli.api.download(salvage ? salvageFile : getFile, { path });
      await (salvage ? keepDespiteDamage : writeLocal)(file, reply);
      if (file !== '-') cli.show({ file, sizeBytes: reply.sizeBytes }, () => []);
    });

  program
    .command('rm')
    .description('remove files from a share')
    .argument('<path...>', 'SHARE/dir/name')
    .option('-r, --recursive', 'remove a directory with all that it holds')
    .examples('capstan rm backup/monday.tar', 'capstan rm -r backup/2025')
    .action(async (paths: string[], { recursive }) => {
      await cli.confirm(`Remove ${paths.join(', ')}${recursive ? ', with everything in it' : ''}?`);
      for (const path of paths) await cli.api.call(removeFile, { path, recursive });
      cli.show({ removed: paths }, () => []);
    });
}

/** A salvage reports its damage after its last byte. The file is kept, and the damage thrown. */
async function keepDespiteDamage(file: string, reply: { chunks: Chunks; sizeBytes?: number }): Promise<void> {
  let damage: unknown;
  async function* chunks(): Chunks {
    let receivedBytes = 0;
    try {
      for await (const chunk of reply.chunks) {
        receivedBytes += chunk.length;
        yield chunk;
      }
    } catch (error) {
      if (!hasCode(error, 'damaged') || receivedBytes !== reply.sizeBytes) throw error;
      damage = error;
    }
  }
  await writeLocal(file, { ...reply, chunks: chunks() });
  if (damage) throw damage;
}

/** Undefined if there is nothing at that path, or it cannot be told. The command itself then says why. */
function lookUp(cli: Cli, path: string): Promise<Listing | undefined> {
  return cli.api.call(listFiles, { path, limit: 1 }).catch(() => undefined);
}

/** A forgotten file name should not pour a whole backup over the screen. */
async function confirmPrinting(cli: Cli, path: string): Promise<void> {
  const found = await lookUp(cli, path);
  if (found?.of === 'archive' || (found?.of === 'file' && found.items[0]!.sizeBytes > MiB)) {
    await cli.confirm(`No file is named to save it in. Print ${formatBytes(found.items[0]!.sizeBytes)} here?`);
  }
}
