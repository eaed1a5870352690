import { type Entry, type Listing, listFiles } from '../../../appliance/api/schema/files.js';
import { MAX_PAGE_ITEMS } from '../../../appliance/api/schema/operation.js';
import { shellWord } from '../../../common/printable.js';
import { formatBytes, formatTime } from '../../../common/quantities.js';
import { type Cli, EXIT } from '../cli.js';
import type { Command } from '../command.js';
import { table } from '../table.js';

export function listCommand(program: Command, cli: Cli): void {
  program
    .command('ls')
    .description('list the shares, a directory, a cartridge, or what is in a tar')
    .argument('[path]', 'SHARE/dir or tape:BARCODE; a slash after a tar leads into it', '')
    .option('-R, --recursive', 'list all that is below it')
    .examples('capstan ls backup', 'capstan ls backup/etc.tar/etc/ssh', 'capstan ls -R tape:CP0001L8/0')
    .action(async (path: string, { recursive = false }) => {
      const { of, items, warning } = await listAll(cli, path, recursive);
      cli.show(items, entryLines);
      if (of === 'archive' && process.stderr.isTTY)
        cli.warn(`this is a tar. Look inside with \`capstan ls ${shellWord(`${path}/`)}\`.`);
      if (!warning) return;
      cli.warn(warning);
      cli.exitCode = EXIT.failure;
    });
}

async function listAll(cli: Cli, path: string, recursive: boolean): Promise<Listing> {
  const items: Entry[] = [];
  let page: Listing | undefined;
  do {
    page = await cli.api.call(listFiles, { path, flat: recursive, after: page?.next, limit: MAX_PAGE_ITEMS });
    for (const entry of page.items) {
      items.push(entry);
      if (!recursive || page.of !== 'directory' || entry.kind !== 'directory') continue;
      const below = await listAll(cli, `${path}/${entry.name}`, true);
      for (const inner of below.items) items.push({ ...inner, name: `${entry.name}/${inner.name}` });
    }
  } while (page.next !== undefined);
  return { ...page, items };
}

function entryLines(entries: Entry[]): string[] {
  const bytes = (entry: Entry, count?: number) =>
    entry.kind === 'file' && count !== undefined ? formatBytes(count) : undefined;
  const lockText = ({ lock }: Entry) => lock && `${formatTime(lock.untilMs)} ${lock.mode}`;
  return table(
    entries,
    {
      SIZE: (entry) => bytes(entry, entry.sizeBytes),
      ...(entries.some(({ addedBytes }) => addedBytes !== undefined) && {
        ADDED: (entry: Entry) => bytes(entry, entry.addedBytes),
      }),
      MODIFIED: ({ modifiedAtMs }) => (modifiedAtMs === undefined ? undefined : formatTime(modifiedAtMs)),
      ...(entries.some(lockText) && { 'LOCKED UNTIL': lockText }),
      NAME: ({ name, kind, target }) =>
        target === undefined
          ? name + (kind === 'directory' ? '/' : '')
          : `${name} ${kind === 'link' ? '=' : '->'} ${target}`,
    },
    'It is empty.',
  );
}
