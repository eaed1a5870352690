import type { Transaction } from '../../engine/index.js';
import type { Entry, Inode, Name } from './records.js';
import type { Store } from './store.js';

/** Cookies up to this one stand for the start of a listing, "." and "..". */
export const LAST_RESERVED_COOKIE = 2;

/** One transaction's changes to the tree. It keeps the tables in step, and sees the inodes that it has staged. */
export class Edit {
  readonly #staged = new Map<number, Inode>();

  constructor(
    private readonly store: Store,
    readonly tx: Transaction,
    private readonly request: string | undefined,
  ) {}

  async get(id: number): Promise<Inode> {
    return this.#staged.get(id) ?? this.store.inodes.get(id);
  }

  put(inode: Inode): Inode {
    this.#staged.set(inode.id, inode);
    this.store.inodes.put(this.tx, inode);
    return inode;
  }

  /** Stores a new inode. */
  add(inode: Inode): Inode {
    if (inode.object !== undefined) this.store.tables.objects.put(this.tx, [inode.object], inode.id);
    return this.put(inode);
  }

  /** Changes some fields, and the change time. */
  async update(id: number, fields: Partial<Inode> = {}): Promise<Inode> {
    return this.put({ ...(await this.get(id)), ...fields, changed: this.store.now() });
  }

  /** Records a name, and leaves both inodes as they are. */
  async putEntry(directory: number, name: Name, { id: inode, kind }: Inode): Promise<void> {
    const { entries, listings, links } = this.store.tables;
    const cookie = LAST_RESERVED_COOKIE + (await this.store.cookies.next());
    entries.put(this.tx, [directory, name], { inode, kind, cookie });
    listings.put(this.tx, [directory, cookie], { inode, kind, name });
    links.put(this.tx, [inode, cookie], { directory, name });
  }

  /** Adds a name to a directory. The caller counts the link. */
  async enter(directory: number, name: Name, inode: Inode): Promise<void> {
    await this.putEntry(directory, name, inode);
    await this.#touch(directory, inode.kind === 'directory' ? 1 : 0);
  }

  /** Takes a name out of a directory. The caller counts the link. */
  async strike(directory: number, { name, inode, kind, cookie }: Entry): Promise<void> {
    const { entries, listings, links } = this.store.tables;
    entries.delete(this.tx, [directory, name]);
    listings.delete(this.tx, [directory, cookie]);
    links.delete(this.tx, [inode, cookie]);
    await this.#touch(directory, kind === 'directory' ? -1 : 0);
  }

  /** Removes the name of a file or an empty directory, and with its last name the inode. */
  async unlink(directory: number, entry: Entry): Promise<void> {
    await this.strike(directory, entry);
    const { id, kind, linkCount } = await this.get(entry.inode);
    if (kind !== 'directory' && linkCount > 1) await this.update(id, { linkCount: linkCount - 1 });
    else if (this.store.openFiles.has(id)) this.orphan(await this.update(id, { linkCount: 0 }));
    else await this.destroy(id);
  }

  /** Removes the name of a directory, and leaves all that is in it to be reaped. */
  async detach(directory: number, entry: Entry): Promise<void> {
    await this.strike(directory, entry);
    this.orphan(await this.update(entry.inode, { parent: undefined }));
  }

  orphan({ id, share }: Pick<Inode, 'id' | 'share'>): void {
    this.store.tables.orphans.put(this.tx, [id], share);
  }

  adopt(id: number): void {
    this.store.tables.orphans.delete(this.tx, [id]);
  }

  async destroy(id: number): Promise<void> {
    const { tables, inodes, engine } = this.store;
    const { object, hasXattrs } = await this.get(id);
    if (object !== undefined) {
      await engine.objects.remove(object, this.tx);
      tables.objects.delete(this.tx, [object]);
    }
    if (hasXattrs) tables.xattrs.delete(this.tx, [id]);
    tables.orphans.delete(this.tx, [id]);
    inodes.delete(this.tx, id);
  }

  async #touch(id: number, addedSubdirectories: number): Promise<void> {
    const directory = await this.get(id);
    const now = this.store.now();
    const linkCount = directory.linkCount + addedSubdirectories;
    this.put({ ...directory, linkCount, modified: now, changed: now, lastRequest: this.request });
  }
}
