import { CapstanError, unless } from '../../common/errors.js';
import type { Objects } from '../../engine/index.js';
import { attempt, type FileSystem, millisecondsOf, type Stat, textOfName } from '../../nas/index.js';
import type { Entry } from '../api/schema/files.js';
import type { Page } from '../api/schema/operation.js';
import { type Located, readersOf, type StoredFile, type Tree } from './stored.js';

/** A client sets `modified`, perhaps to the future. Locking or renaming moves `changed`. */
export const writtenAtMsOf = ({ modified, changed }: Stat): number =>
  Math.min(millisecondsOf(modified), millisecondsOf(changed));

export class ShareTree implements Tree {
  constructor(
    private readonly fs: FileSystem,
    private readonly objects: Objects,
  ) {}

  async locate(parts: string[]): Promise<Located> {
    if (parts.length === 0) {
      return {
        path: '',
        entry: { name: '', kind: 'directory', sizeBytes: 0 },
        inside: '',
        list: (after, limit) => this.#listShares(after, limit),
      };
    }
    for (let depth = 1; ; depth++) {
      const path = parts.slice(0, depth).join('/');
      const stat = await this.fs.paths.stat(path);
      if (stat.kind === 'directory' && depth < parts.length) continue;
      return {
        path,
        entry: await this.describe(parts[depth - 1]!, stat),
        inside: parts.slice(depth).join('/'),
        list: stat.kind === 'directory' ? (after, limit) => this.#list(path, after, limit) : undefined,
        open: stat.kind === 'file' ? () => attempt(`read ${path}`, () => this.#open(path, stat)) : undefined,
      };
    }
  }

  async lastWriteMs(parts: string[], minBytes: number, signal?: AbortSignal): Promise<number | undefined> {
    let newestMs: number | undefined;
    const visit = (stat: Stat): void => {
      if (stat.kind !== 'file' || stat.sizeBytes < minBytes) return;
      newestMs = Math.max(newestMs ?? 0, writtenAtMsOf(stat));
    };
    const top = await this.fs.paths.stat(parts.join('/'));
    visit(top);
    for await (const { inode } of top.kind === 'directory' ? this.fs.directories.walk(top.id) : []) {
      signal?.throwIfAborted();
      const stat = inode.kind === 'file' && (await this.fs.attributes.statIfPresent(inode.id));
      if (stat) visit(stat);
    }
    return newestMs;
  }

  async describe(name: string, stat: Stat): Promise<Entry> {
    const lock = this.fs.retention.inForce(stat);
    const info =
      stat.object === undefined ? undefined : await this.objects.info(stat.object).catch(unless('not-found'));
    return {
      name,
      kind: stat.kind === 'file' || stat.kind === 'directory' || stat.kind === 'symlink' ? stat.kind : 'other',
      sizeBytes: info?.sizeBytes ?? 0,
      addedBytes: info?.compressedBytes,
      modifiedAtMs: millisecondsOf(stat.modified),
      mode: stat.mode,
      target: stat.target && textOfName(stat.target),
      lock: lock && { mode: lock.mode, untilMs: lock.untilMs },
    };
  }

  async #listShares(after = '', limit: number): Promise<Page<Entry>> {
    const names = this.fs.shares
      .list()
      .map(({ name }) => name)
      .filter((name) => name > after)
      .sort();
    const items = await Promise.all(
      names.slice(0, limit).map(async (name) => this.describe(name, await this.fs.paths.stat(name))),
    );
    return { items, next: names.length > limit ? names[limit - 1] : undefined };
  }

  async #list(path: string, after: string | undefined, limit: number): Promise<Page<Entry>> {
    const { entries, next } = await this.fs.paths.list(path, { after, limit });
    return { items: await Promise.all(entries.map((stat) => this.describe(stat.name, stat))), next };
  }

  async #open(path: string, stat: Stat): Promise<StoredFile> {
    const { contents } = this.fs;
    const file = await contents.open(stat);
    const fill = (offset: number, target: Buffer): Promise<void> =>
      attempt(`read ${path}`, async () => {
        if ((await contents.read(file, offset, target)) < target.length)
          throw new CapstanError('busy', 'it was shortened meanwhile. Try again');
      });
    return {
      version: [stat.object, stat.sizeBytes, stat.changed].join(),
      objectId: stat.object!,
      objectOffset: 0,
      ...readersOf(stat.sizeBytes, fill, (offset, target) => this.objects.readMetadata(stat.object!, offset, target)),
      close: () => contents.close(file),
    };
  }
}
