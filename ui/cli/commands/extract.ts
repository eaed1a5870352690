import { mkdirSync } from 'node:fs';
import { getFile, getMembers, listFiles } from '../../../appliance/api/schema/files.js';
import { CapstanError, reasonOf } from '../../../common/errors.js';
import { textOfName } from '../../../common/names.js';
import { formatCount } from '../../../common/quantities.js';
import { type Member, readContent, readMembers } from '../../../common/tar/members.js';
import { type Cli, EXIT } from '../cli.js';
import type { Command } from '../command.js';
import { withProgress } from '../progress.js';
import { type Content, forwardReader, Unpacker } from '../unpack.js';

export function extractCommand(program: Command, cli: Cli): void {
  program
    .command('extract')
    .description('unpack members of a stored tar, reading only what they need')
    .argument('<archive>', 'SHARE/dir/name or tape:BARCODE/NUMBER')
    .argument('[members...]', 'files or directories in it (default: all)')
    .option('-C, --to <dir>', 'the local directory to unpack into', '.')
    .option('--overwrite', 'replace local files that exist')
    .examples(
      'capstan extract backup/etc.tar etc/hosts etc/ssh --to /tmp/restored',
      'capstan extract tape:CP0001L8/0 home/ann',
    )
    .action(async (path: string, members: string[], { to, overwrite = false }) => {
      if (overwrite) await cli.confirm(`Replace any files in ${to} that the archive also holds?`);
      const counts = await extract(cli, path, members, to, overwrite);
      cli.show(
        counts,
        ({ extracted, skipped }) =>
          `Extracted ${formatCount(extracted, 'member')} into ${to}${skipped > 0 ? `, and left out ${skipped}` : ''}.`,
      );
      if (counts.skipped > 0) cli.exitCode = EXIT.failure;
    });
}

async function extract(cli: Cli, path: string, members: string[], to: string, overwrite: boolean) {
  const reply = await cli.api.download(getMembers, { path, members });
  const read = forwardReader(withProgress(reply.chunks, reply.sizeBytes));
  mkdirSync(to, { recursive: true });
  const unpacker = new Unpacker(to, overwrite);
  const counts = { extracted: 0, skipped: 0 };
  for await (const member of readMembers(read)) {
    try {
      await unpacker.write(member, () =>
        member.kind === 'link' ? linkedContent(cli, path, member) : readContent(read, member),
      );
      counts.extracted++;
    } catch (error) {
      if (error instanceof CapstanError && member.kind !== 'link') throw error;
      cli.warn(`left out ${textOfName(member.name)}: ${reasonOf(error).replace(/\.$/, '')}.`);
      counts.skipped++;
    }
  }
  unpacker.finish();
  return counts;
}

/** The content of a hard link whose target was not among the members asked for. */
async function* linkedContent(cli: Cli, path: string, { name }: Member): Content {
  const { archive } = await cli.api.call(listFiles, { path: `${path}/`, limit: 1 });
  let offset = 0;
  for await (const bytes of (await cli.api.download(getFile, { path: `${archive}/${textOfName(name)}` })).chunks) {
    yield [offset, bytes];
    offset += bytes.length;
  }
}
