import { CapstanError } from '../../common/errors.js';
import type { Directories } from './directories.js';
import type { Edit } from './edit.js';
import { missingError, notDirectoryError, PosixError, staleError, takenError } from './errors.js';
import { SET_GROUP_ID } from './mode.js';
import { type Entry, type Inode, type InodeRef, type Name, shareOwner } from './records.js';
import type { RetentionLocks } from './retention.js';
import type { NewInode, Store } from './store.js';

export const MAX_LINKS = 65_000;
const MAX_TARGET_BYTES = 4095;

/** A name in a directory, whether or not it exists. */
export interface Place {
  directory: InodeRef;
  name: Name;
  /** Identifies the request that changes it. The directory keeps this as `lastRequest`. */
  request?: string;
}

/** Makes, moves and removes names. Each change is durable when it resolves. */
export class Names {
  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
    private readonly retention: RetentionLocks,
  ) {}

  create({ directory, name, request }: Place, fields: NewInode): Promise<Inode> {
    const { store } = this;
    const isDirectory = fields.kind === 'directory';
    // Only a subdirectory changes more of its parent than the times, so other names are added side by side.
    const claim = { shared: [directory.id], exclusive: [isDirectory ? directory.id : `${directory.id}/${name}`] };
    return store.hold(directory.share, claim, async () => {
      if (fields.target !== undefined) checkTarget(fields.target);
      const parent = await this.directories.assertVacant(directory, name);
      store.assertPoolHasRoom();
      const inherited =
        parent.mode & SET_GROUP_ID ? { gid: parent.gid, mode: fields.mode | (isDirectory ? SET_GROUP_ID : 0) } : {};
      const blank = await store.newInode(parent.share, { ...fields, ...inherited });
      return store.edit(async (edit) => {
        const object =
          fields.kind === 'file' ? await store.engine.objects.create(shareOwner(parent.share), edit.tx) : undefined;
        const inode = edit.add({ ...blank, object, parent: isDirectory ? parent.id : undefined });
        await edit.enter(parent.id, name, inode);
        return inode;
      }, request);
    });
  }

  /** Gives a file one more name. With `replace`, a file that has that name loses it in the same step. */
  async link(file: InodeRef, place: Place, { replace = false } = {}): Promise<Inode> {
    const { directory, name } = place;
    assertSameShare(file, directory);
    return this.#holding([place], [file.id], async ([existing]) => {
      if (!replace) await this.directories.assertVacant(directory, name);
      const inode = await this.store.inodes.get(file.id);
      if (inode.kind === 'directory') throw new PosixError('EPERM', 'a directory has only one name');
      if (inode.frozen) throw new PosixError('EXDEV', 'a file in a snapshot cannot be linked. Clone it');
      if (inode.linkCount >= MAX_LINKS) throw new PosixError('EMLINK', `a file has at most ${MAX_LINKS} names`);
      if (inode.linkCount === 0 && !this.store.openFiles.has(inode.id)) throw staleError();
      if (inode.linkCount > 0) this.retention.assertUnlocked(inode);
      if (existing?.inode === inode.id) return inode;
      return this.store.edit(async (edit) => {
        if (existing) await this.#unlink(edit, directory, existing, false);
        if (inode.linkCount === 0) edit.adopt(inode.id);
        await edit.enter(directory.id, name, inode);
        return edit.update(inode.id, { linkCount: inode.linkCount + 1 });
      }, place.request);
    });
  }

  /** Removes the name of anything but a directory. */
  unlink(place: Place): Promise<void> {
    return this.#remove(place, false);
  }

  removeDirectory(place: Place): Promise<void> {
    return this.#remove(place, true);
  }

  async rename(from: Place, to: Place, { replace = true } = {}): Promise<void> {
    assertSameShare(from.directory, to.directory);
    const task = async ([source, existing]: (Entry | undefined)[]): Promise<void> => {
      if (!source) throw missingError();
      if (existing && !replace) throw takenError();
      if (source.inode === existing?.inode) return;
      const inode = await this.store.inodes.get(source.inode);
      const isDirectory = inode.kind === 'directory';
      if (isDirectory && (await this.directories.isWithin(to.directory.id, inode.id))) {
        throw new CapstanError('invalid', 'a directory cannot be moved into itself');
      }
      // Moving a parent would let another file take a locked one's path.
      await this.retention.assertTreeUnlocked(inode);
      await this.store.edit(async (edit) => {
        if (existing) await this.#unlink(edit, to.directory, existing, isDirectory);
        await edit.strike(from.directory.id, source);
        await edit.enter(to.directory.id, to.name, inode);
        await edit.update(inode.id, isDirectory ? { parent: to.directory.id } : {});
      }, to.request);
    };
    await this.#holding([from, to], [], task, ([source]) => source?.kind === 'directory');
  }

  #remove(place: Place, asDirectory: boolean): Promise<void> {
    return this.#holding([place], [], async ([entry]) => {
      if (!entry) throw missingError();
      await this.store.edit((edit) => this.#unlink(edit, place.directory, entry, asDirectory), place.request);
    });
  }

  async #unlink(edit: Edit, directory: InodeRef, entry: Entry, asDirectory: boolean): Promise<void> {
    if (entry.kind === 'directory' && !asDirectory) throw new PosixError('EISDIR', 'it is a directory');
    if (entry.kind !== 'directory' && asDirectory) throw notDirectoryError();
    if (asDirectory && !(await this.directories.isEmpty(entry.inode))) {
      throw new PosixError('ENOTEMPTY', 'the directory is not empty');
    }
    this.retention.assertUnlocked(await edit.get(entry.inode));
    await edit.unlink(directory.id, entry);
  }

  /** Runs `task` on what is at these places, holding their directories, what they name, and some more inodes. */
  async #holding<T>(
    places: Place[],
    moreInodes: number[],
    task: (entries: (Entry | undefined)[]) => Promise<T>,
    needsWholeShare: (entries: (Entry | undefined)[]) => boolean = () => false,
  ): Promise<T> {
    const { share } = places[0]!.directory;
    const read = () => Promise.all(places.map(({ directory, name }) => this.directories.entry(directory.id, name)));
    const checked = async (): Promise<(Entry | undefined)[]> => {
      for (const { directory, name } of places) await this.directories.assertEditable(directory, name);
      return read();
    };
    // What the names lead to is known only from a look taken before the latches are held.
    const guessed = await read();
    if (!needsWholeShare(guessed)) {
      const named = guessed.flatMap((entry) => entry?.inode ?? []);
      const exclusive = [...places.map(({ directory }) => directory.id), ...named, ...moreInodes];
      const outcome = await this.store.hold(share, { exclusive }, async () => {
        const entries = await checked();
        const asGuessed = entries.every((entry, index) => entry?.inode === guessed[index]?.inode);
        return asGuessed ? { result: await task(entries) } : undefined;
      });
      if (outcome) return outcome.result;
    }
    return this.store.holdShares([share], async () => task(await checked()));
  }
}

function assertSameShare(a: InodeRef, b: InodeRef): void {
  if (a.share !== b.share) throw new PosixError('EXDEV', 'they are in different shares');
}

function checkTarget(target: Name): void {
  if (target.length > MAX_TARGET_BYTES) {
    throw new PosixError('ENAMETOOLONG', `a symbolic link holds at most ${MAX_TARGET_BYTES} bytes`);
  }
  if (target === '' || target.includes('\0')) {
    throw new CapstanError('invalid', 'a symbolic link cannot be empty or hold a NUL');
  }
}
