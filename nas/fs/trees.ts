import type { Directories } from './directories.js';
import { missingError, notDirectoryError } from './errors.js';
import type { Place } from './names.js';
import type { Reaper } from './reaper.js';
import { type Inode, type InodeRef, shareOwner } from './records.js';
import type { RetentionLocks } from './retention.js';
import type { Store } from './store.js';
import { type CopyOptions, TreeCopy } from './tree-copy.js';

/** Copies and removes whole trees. Each appears or disappears in one step, even across a crash. */
export class Trees {
  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
    private readonly retention: RetentionLocks,
    private readonly reaper: Reaper,
  ) {}

  /** Copies a file or directory, from any share or snapshot, without copying data. */
  clone(source: InodeRef, to: Place): Promise<Inode> {
    const { share } = to.directory;
    const options: CopyOptions = {
      share,
      owner: () => shareOwner(share),
      fields: ({ kind }) =>
        kind === 'file' ? { retention: this.retention.underPolicy(this.store.share(share).retention) } : {},
    };
    return this.graft(source, to, options, async (top) => {
      await this.directories.assertVacant(to.directory, to.name);
      const settings = this.store.share(share);
      if (settings.quotaBytes !== null) this.store.assertRoom(settings, await this.#sizeOfTree(top));
      return {};
    });
  }

  /** Copies a tree as it is at one moment. `prepare` may refuse, and gives the fields of the copy's top inode. */
  async graft(
    source: InodeRef,
    { directory, name }: Place,
    options: CopyOptions,
    prepare: (source: Inode) => Promise<Partial<Inode>>,
  ): Promise<Inode> {
    const { store } = this;
    const copy = new TreeCopy(store, this.directories, options);
    try {
      return await store.holdShares([source.share, directory.share], async () => {
        for (const end of [source, directory]) await this.directories.assertReachable(end);
        const original = await store.inodes.get(source.id);
        const fields = await prepare(original);
        const top = await copy.run(original);
        return store.edit(async (edit) => {
          edit.adopt(top.id);
          await edit.enter(directory.id, name, top);
          return edit.update(top.id, { ...fields, parent: top.kind === 'directory' ? directory.id : undefined });
        });
      });
    } catch (error) {
      if (copy.top) await this.reaper.reap([copy.top]);
      throw error;
    }
  }

  /** Removes a directory with all that it holds, or nothing if any of that is locked. */
  remove(place: Place): Promise<void> {
    return this.prune(place, async (top) => {
      await this.directories.assertEditable(place.directory, place.name);
      await this.retention.assertTreeUnlocked(top);
    });
  }

  /** Removes a directory with all that it holds, unless `check` refuses. */
  async prune({ directory, name }: Place, check: (top: Inode) => Promise<void>): Promise<void> {
    const { store } = this;
    const top = await store.holdShares([directory.share], async () => {
      const inode = await this.directories.lookup(directory, name);
      await check(inode);
      const entry = await this.directories.entry(directory.id, name);
      if (!entry) throw missingError();
      if (entry.kind !== 'directory') throw notDirectoryError();
      await store.edit((edit) => edit.detach(directory.id, entry));
      return inode;
    });
    await this.reaper.reap([top]);
  }

  async #sizeOfTree(top: Inode): Promise<number> {
    const linked = new Set<number>();
    let sizeBytes = await this.store.sizeOf(top);
    for await (const { inode } of this.directories.walk(top.id)) {
      if (!linked.has(inode.id)) sizeBytes += await this.store.sizeOf(inode);
      if (inode.kind === 'file' && inode.linkCount > 1) linked.add(inode.id);
    }
    return sizeBytes;
  }
}
