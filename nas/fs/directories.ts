import { CapstanError } from '../../common/errors.js';
import { LAST_RESERVED_COOKIE } from './edit.js';
import { missingError, staleError, takenError } from './errors.js';
import { checkName, SNAPSHOTS_NAME } from './name.js';
import type { Entry, Inode, InodeRef, Name } from './records.js';
import type { Store } from './store.js';

const WALK_PAGE_ENTRIES = 500;

/** Reads directories. */
export class Directories {
  constructor(private readonly store: Store) {}

  async entry(directory: number, name: Name): Promise<Entry | undefined> {
    checkName(name);
    const entry = await this.store.tables.entries.get([directory, name]);
    return entry && { ...entry, name };
  }

  /** At the top of a share, ".." is the top again. */
  async find(directory: InodeRef, name: Name): Promise<Inode | undefined> {
    const { id, parent = id } = await this.store.directory(directory.id);
    if (name === '.') return this.store.inodes.find(id);
    if (name === '..') return this.store.inodes.find(parent);
    const found = this.#isSnapshots(directory, name)
      ? this.store.share(directory.share).snapshots
      : (await this.entry(id, name))?.inode;
    return found === undefined ? undefined : this.store.inodes.find(found);
  }

  async lookup(directory: InodeRef, name: Name): Promise<Inode> {
    const inode = await this.find(directory, name);
    if (!inode) throw missingError();
    return inode;
  }

  /** The entries that follow a cookie, oldest first. Adding or removing others never moves one. */
  async list(directory: number, afterCookie: number, limit: number): Promise<Entry[]> {
    const entries: Entry[] = [];
    const range = { prefix: [directory], after: [directory, afterCookie], limit };
    for await (const [[, cookie], entry] of this.store.tables.listings.scan(range)) entries.push({ ...entry, cookie });
    return entries;
  }

  /** Like `list`, starting with "." and "..". */
  async listWithDots(directory: InodeRef, afterCookie: number, limit: number): Promise<Entry[]> {
    const { id, parent = id } = await this.store.directory(directory.id);
    const dots: Entry[] = [
      { name: '.', inode: id, kind: 'directory', cookie: 1 },
      { name: '..', inode: parent, kind: 'directory', cookie: LAST_RESERVED_COOKIE },
    ];
    const rest = await this.list(id, Math.min(afterCookie, Number.MAX_SAFE_INTEGER), limit);
    return [...dots.filter(({ cookie }) => cookie > afterCookie), ...rest].slice(0, limit);
  }

  /** The entries that follow a name, in the order of their bytes. */
  async listByName(directory: number, afterName: Name | undefined, limit: number): Promise<Entry[]> {
    const entries: Entry[] = [];
    const range = { prefix: [directory], after: afterName ? [directory, afterName] : undefined, limit };
    for await (const [[, name], entry] of this.store.tables.entries.scan(range)) entries.push({ ...entry, name });
    return entries;
  }

  async isEmpty(directory: number): Promise<boolean> {
    return (await this.list(directory, 0, 1)).length === 0;
  }

  /** Everything below a directory, each directory before what it holds. */
  async *walk(top: number): AsyncGenerator<{ directory: number; name: Name; inode: Inode }> {
    const waiting = [top];
    for (let directory = waiting.pop(); directory !== undefined; directory = waiting.pop()) {
      let page: Entry[] = [];
      do {
        page = await this.list(directory, page.at(-1)?.cookie ?? 0, WALK_PAGE_ENTRIES);
        const inodes = await Promise.all(page.map((entry) => this.store.inodes.find(entry.inode)));
        for (const [index, inode] of inodes.entries()) {
          if (inode?.kind === 'directory') waiting.push(inode.id);
          if (inode) yield { directory, name: page[index]!.name, inode };
        }
      } while (page.length === WALK_PAGE_ENTRIES);
    }
  }

  /** Whether `directory` is `ancestor`, or lies below it. */
  async isWithin(directory: number, ancestor: number): Promise<boolean> {
    let id: number | undefined = directory;
    while (id !== undefined && id !== ancestor) id = (await this.store.inodes.get(id)).parent;
    return id === ancestor;
  }

  /** Throws if no path leads to it, as in a removed tree that is still being reaped. The caller holds the whole share. */
  async assertReachable({ id, share }: InodeRef): Promise<void> {
    const { root } = this.store.share(share);
    if (await this.isWithin(id, root)) return;
    for await (const [, { directory }] of this.store.tables.links.scan({ prefix: [id] })) {
      if (await this.isWithin(directory, root)) return;
    }
    throw missingError();
  }

  /** Throws unless a name can be added to this directory or taken from it. */
  async assertEditable(directory: InodeRef, name: Name): Promise<Inode> {
    const inode = await this.store.directory(directory.id);
    this.store.assertWritable(inode);
    // A handle can outlive its path, and what is put into a removed tree would be reaped with it.
    if (!(await this.isWithin(inode.id, this.store.share(inode.share).root))) throw staleError();
    if (this.#isSnapshots(directory, name)) {
      throw new CapstanError('denied', `${SNAPSHOTS_NAME} belongs to the share. Use \`capstan snapshot\``);
    }
    return inode;
  }

  /** Like `assertEditable`, for a name that must be new. */
  async assertVacant(directory: InodeRef, name: Name): Promise<Inode> {
    const inode = await this.assertEditable(directory, name);
    if (await this.find(directory, name)) throw takenError();
    return inode;
  }

  #isSnapshots(directory: InodeRef, name: Name): boolean {
    return name === SNAPSHOTS_NAME && directory.id === this.store.share(directory.share).root;
  }
}
