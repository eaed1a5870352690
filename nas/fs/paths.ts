import { CapstanError, hasCode } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import type { Stat } from './attributes.js';
import { attempt, notDirectoryError, PosixError } from './errors.js';
import type { FileSystem } from './file-system.js';
import { checkName, nameOfText, textOfName } from './name.js';
import type { Place } from './names.js';
import type { Inode, Name, RetentionMode } from './records.js';

const READ_PIECE_BYTES = MiB;

export interface DirectoryPage {
  entries: (Stat & { name: string })[];
  /** Pass it as `after` for the next page. The last page has none. */
  next?: string;
}

/**
 * The file system as the administrator sees it, by paths such as `SHARE/dir/name`. Modes do not apply here, but locks,
 * quotas and read-only shares do. Symbolic links are not followed.
 */
export class Paths {
  constructor(private readonly fs: FileSystem) {}

  stat(path: string): Promise<Stat> {
    return attempt(`find ${path}`, async () => this.fs.attributes.stat((await this.#resolve(path)).id));
  }

  /** One page of a directory, in the order of the names' bytes. */
  list(path: string, { after, limit = 1000 }: { after?: string; limit?: number } = {}): Promise<DirectoryPage> {
    return attempt(`list ${path}`, async () => {
      const { id, kind } = await this.#resolve(path);
      if (kind !== 'directory') throw notDirectoryError();
      const found = await this.fs.directories.listByName(id, after && nameOfText(after), limit + 1);
      const page = found.slice(0, limit);
      const stats = await Promise.all(page.map(({ inode }) => this.fs.attributes.statIfPresent(inode)));
      return {
        entries: stats.flatMap((stat, index) => (stat ? { ...stat, name: textOfName(page[index]!.name) } : [])),
        next: found.length > limit ? textOfName(page.at(-1)!.name) : undefined,
      };
    });
  }

  /**
   * Stores a stream, and makes any directories on the way. The file takes its name only when all of it is durable, so
   * if `source` throws, or anything else fails, a file that had that name stays as it was.
   */
  put(path: string, source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>): Promise<Stat> {
    return attempt(`store ${path}`, async () => {
      const place = await this.#place(path, { makeParents: true });
      const { share, mode, uid, gid } = await this.fs.directories.assertEditable(place.directory, place.name);
      const existing = await this.fs.directories.find(place.directory, place.name);
      if (existing?.kind === 'directory') throw new PosixError('EISDIR', 'it is a directory. Add a file name');
      if (existing) this.fs.retention.assertUnlocked(existing);
      const file = await this.fs.contents.openUnnamed(share, { mode: mode & 0o666, uid, gid });
      try {
        let offset = 0;
        for await (const bytes of source) {
          await this.fs.contents.write(file, offset, bytes);
          offset += bytes.length;
        }
        await this.fs.contents.flush(file, { settle: true });
        await this.fs.names.link(file, place, { replace: true });
        return await this.fs.attributes.stat(file.id);
      } finally {
        await this.fs.contents.close(file);
      }
    });
  }

  /** A file's bytes, each piece in a buffer of its own. Replacing or removing the file meanwhile does no harm. */
  async *read(path: string, { offset = 0, end = Infinity } = {}): AsyncGenerator<Buffer> {
    const file = await attempt(`read ${path}`, async () => this.fs.contents.open(await this.#resolve(path)));
    try {
      const stop = Math.min(end, (await this.fs.attributes.stat(file.id)).sizeBytes);
      for (let position = offset; position < stop; ) {
        const piece = Buffer.allocUnsafe(Math.min(READ_PIECE_BYTES, stop - position));
        const length = await attempt(`read ${path}`, () => this.fs.contents.read(file, position, piece));
        if (length < piece.length)
          throw new CapstanError('busy', `${path} was shortened while it was read. Try again.`);
        position += length;
        yield piece;
      }
    } finally {
      await this.fs.contents.close(file);
    }
  }

  /** A directory must be empty, unless `recursive` is set. */
  remove(path: string, { recursive = false } = {}): Promise<void> {
    return attempt(`remove ${path}`, async () => {
      const place = await this.#place(path);
      const { kind } = await this.fs.directories.lookup(place.directory, place.name);
      if (kind !== 'directory') await this.fs.names.unlink(place);
      else if (recursive) await this.fs.trees.remove(place);
      else await this.fs.names.removeDirectory(place);
    });
  }

  /** `to` must not exist yet. */
  clone(from: string, to: string): Promise<Stat> {
    return attempt(`clone ${from} to ${to}`, async () => {
      const source = await this.#resolve(from);
      const copy = await this.fs.trees.clone(source, await this.#place(to, { makeParents: true }));
      return this.fs.attributes.stat(copy.id);
    });
  }

  /** Returns how many files and directories it locked. */
  lock(path: string, mode: RetentionMode, untilMs: number): Promise<number> {
    return attempt(`lock ${path}`, async () => this.fs.retention.lock(await this.#resolve(path), mode, untilMs));
  }

  /** Returns how many governance locks it lifted. */
  unlock(path: string): Promise<number> {
    return attempt(`unlock ${path}`, async () => this.fs.retention.unlock(await this.#resolve(path)));
  }

  async #resolve(path: string): Promise<Inode> {
    const { root, names } = await this.#parse(path);
    let inode = root;
    for (const name of names) inode = await this.fs.directories.lookup(inode, name);
    return inode;
  }

  async #place(path: string, { makeParents = false } = {}): Promise<Place> {
    const { root, names } = await this.#parse(path);
    const last = names.pop();
    if (last === undefined) throw new CapstanError('invalid', 'that is a share. Name a file in it, as SHARE/NAME');
    let directory = root;
    for (const name of names) {
      if (makeParents) await this.#ensureDirectory(directory, name);
      directory = await this.fs.directories.lookup(directory, name);
    }
    return { directory, name: last };
  }

  async #ensureDirectory(directory: Inode, name: Name): Promise<void> {
    if (await this.fs.directories.find(directory, name)) return;
    const { mode, uid, gid } = directory;
    await this.fs.names.create({ directory, name }, { kind: 'directory', mode, uid, gid }).catch((error) => {
      if (!hasCode(error, 'exists')) throw error;
    });
  }

  async #parse(path: string): Promise<{ root: Inode; names: Name[] }> {
    const [share = '', ...rest] = path.split('/').filter((part) => part !== '');
    const names = rest.map(nameOfText);
    names.forEach(checkName);
    return { root: await this.fs.inode(this.fs.shares.get(share).root), names };
  }
}
