import { TiB } from '../../common/units.js';
import type { Directories } from './directories.js';
import type { Edit } from './edit.js';
import type { Inode, Name } from './records.js';
import type { Store } from './store.js';

/** These keep a transaction within the catalog's limit, whatever the extended attributes and extent maps hold. */
const BATCH_ENTRIES = 250;
const BATCH_BYTES = TiB;

export interface CopyOptions {
  share: number;
  /** Whom the copies are counted against, given the number of the copy's top inode. */
  owner(top: number): string;
  /** What sets each copy apart from its original. */
  fields(original: Inode): Partial<Inode>;
}

/** Copies a file or a tree, with its hard links and all its attributes but locks. The files' contents are shared. */
export class TreeCopy {
  /** The copies of what may be met again: directories, and files with several names. */
  readonly #copies = new Map<number, number>();
  #top: Inode | undefined;

  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
    private readonly options: CopyOptions,
  ) {}

  /** The top of the copy, once there is one. It is an orphan, so that a crash leaves no half of a tree. */
  get top(): Inode | undefined {
    return this.#top;
  }

  /** The caller holds both shares. */
  async run(source: Inode): Promise<Inode> {
    const top = await this.store.edit(async (edit) => {
      const copy = await this.#copy(edit, source, undefined);
      edit.orphan(copy);
      return copy;
    });
    this.#top = top;
    const walk = this.directories.walk(source.id);
    for (let next = await walk.next(); !next.done; ) {
      this.store.assertPoolHasRoom();
      await this.store.edit(async (edit) => {
        for (let count = 0, bytes = 0; !next.done && count < BATCH_ENTRIES && bytes < BATCH_BYTES; count++) {
          const { directory, name, inode } = next.value;
          bytes += await this.store.sizeOf(inode);
          await this.#copyEntry(edit, this.#copies.get(directory)!, name, inode);
          next = await walk.next();
        }
      });
    }
    return top;
  }

  async #copyEntry(edit: Edit, directory: number, name: Name, original: Inode): Promise<void> {
    const earlier = this.#copies.get(original.id);
    const copy = earlier ? await edit.get(earlier) : await this.#copy(edit, original, directory);
    if (earlier) edit.put({ ...copy, linkCount: copy.linkCount + 1 });
    await edit.putEntry(directory, name, copy);
  }

  async #copy(edit: Edit, original: Inode, parent: number | undefined): Promise<Inode> {
    const { store, options } = this;
    const { kind, mode, uid, gid, accessed, modified, target, device, hasXattrs } = original;
    const blank = await store.newInode(options.share, { kind, mode, uid, gid, accessed, modified, target, device });
    if (kind === 'directory' || original.linkCount > 1) this.#copies.set(original.id, blank.id);
    if (hasXattrs) store.tables.xattrs.put(edit.tx, [blank.id], (await store.tables.xattrs.get([original.id]))!);
    const owner = options.owner(this.#top?.id ?? blank.id);
    return edit.add({
      ...blank,
      ...(kind === 'directory' && { parent, linkCount: original.linkCount }),
      ...options.fields(original),
      object: original.object && (await store.engine.objects.clone(original.object, owner, edit.tx)),
      hasXattrs,
    });
  }
}
