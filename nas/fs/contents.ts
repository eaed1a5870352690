import { LRUCache } from 'lru-cache';
import { CapstanError, hasCode } from '../../common/errors.js';
import { type Alongside, MAX_OBJECT_BYTES, type Objects } from '../../engine/index.js';
import { PosixError, staleError } from './errors.js';
import type { RecentBackups } from './recent-backups.js';
import { type Inode, type InodeRef, shareOwner } from './records.js';
import type { RetentionLocks } from './retention.js';
import type { NewInode, OpenFile, Store } from './store.js';

const MAX_UNMENDED_FILES = 10_000;

function objectOf({ kind, object }: Inode): number {
  if (object !== undefined) return object;
  if (kind === 'directory') throw new PosixError('EISDIR', 'it is a directory');
  throw new CapstanError('invalid', `it is a ${kind}, not a regular file`);
}

/** The bytes of regular files. */
export class Contents {
  readonly #objects: Objects;
  #losses = 0;
  /** Files that lost writes and have not been changed since. No flush of one succeeds, whoever asks. */
  readonly #unmended = new LRUCache<number, { loss: unknown }>({ max: MAX_UNMENDED_FILES });

  constructor(
    private readonly store: Store,
    private readonly retention: RetentionLocks,
    private readonly recentBackups: RecentBackups,
  ) {
    this.#objects = store.engine.objects;
  }

  /**
   * How often unflushed writes have been lost to a failure. A write is safe if this is the same before it and after
   * a later flush. Callers that hold an `OpenFile` need not look: it keeps failing once its writes are lost.
   */
  get losses(): number {
    return this.#losses;
  }

  /** Fills `target`, or as much as lies before the end, and returns that length. */
  async read(file: InodeRef, offset: number, target: Uint8Array): Promise<number> {
    const object = objectOf(await this.store.inodes.get(file.id));
    if (offset >= MAX_OBJECT_BYTES) return 0;
    try {
      return await this.#objects.read(object, offset, target);
    } catch (error) {
      throw hasCode(error, 'not-found') ? staleError() : error;
    }
  }

  assertChangeable(inode: Inode): void {
    objectOf(inode);
    this.store.assertWritable(inode);
    // A file with no name may be an upload that has paused for longer than a policy waits.
    if (inode.linkCount > 0) this.retention.assertUnlocked(inode);
  }

  /** Commits nothing: the bytes and the new times are durable after `flush`. */
  write(file: InodeRef | OpenFile, offset: number, bytes: Uint8Array): Promise<void> {
    return this.#changing(file, false, (inode) => this.#write(inode, offset, bytes));
  }

  /** Like `write`, at the end of the file. No other change comes between finding the end and writing there. */
  append(file: InodeRef | OpenFile, bytes: Uint8Array): Promise<void> {
    return this.#changing(file, true, async (inode) => this.#write(inode, await this.store.sizeOf(inode), bytes));
  }

  /** With `settle`, for a file that is known to be complete, its last bytes are deduplicated at once. */
  flush(file: InodeRef | OpenFile, { settle = false } = {}): Promise<void> {
    const { store } = this;
    return this.#guarded(file, () =>
      store.hold(file.share, { shared: [file.id] }, async () => {
        assertNoLoss(file);
        assertNoLoss(this.#unmended.get(file.id) ?? {});
        const { id, object } = await store.inodes.get(file.id);
        if (object === undefined) return;
        const saveTimes: Alongside = (tx) => store.inodes.save(tx, id);
        await (settle ? this.#objects.settle(object, saveTimes) : this.#objects.flush(object, saveTimes));
      }),
    );
  }

  /** Sets the size, durably and in one step with any other `fields`. */
  truncate(file: InodeRef | OpenFile, sizeBytes: number, fields: Partial<Inode> = {}): Promise<void> {
    return this.#changing(file, true, async (inode) => {
      await this.#assertMayReach(inode, sizeBytes);
      await this.#objects.truncate(objectOf(inode), sizeBytes, (tx) =>
        this.store.inodes.put(tx, { ...this.#modified(inode), ...fields }),
      );
    });
  }

  /** Lengthens the file with a hole, unless it is that long already. */
  extend(file: InodeRef | OpenFile, sizeBytes: number): Promise<void> {
    return this.#changing(file, true, async (inode) => {
      await this.#assertMayReach(inode, sizeBytes);
      if (sizeBytes <= (await this.store.sizeOf(inode))) return;
      await this.#objects.truncate(objectOf(inode), sizeBytes, this.#saveModified(inode));
    });
  }

  /** Turns a range into a hole, and keeps the size. */
  punch(file: InodeRef | OpenFile, offset: number, lengthBytes: number): Promise<void> {
    return this.#changing(file, true, async (inode) => {
      const within = Math.min(lengthBytes, (await this.store.sizeOf(inode)) - offset);
      if (within > 0) await this.#objects.punch(objectOf(inode), offset, within, this.#saveModified(inode));
    });
  }

  /** Keeps a file's contents, whatever becomes of its names, until `close`. */
  open({ id, share }: InodeRef): Promise<OpenFile> {
    return this.store.hold(share, { shared: [id] }, async () => {
      objectOf(await this.store.inodes.get(id));
      const file = { id, share };
      this.store.openFiles.set(id, (this.store.openFiles.get(id) ?? new Set()).add(file));
      return file;
    });
  }

  /** Opens a new file that has no name. It is gone after `close` or a crash, unless it has been linked. */
  async openUnnamed(share: number, fields: Omit<NewInode, 'kind'>): Promise<OpenFile> {
    const blank = await this.store.newInode(share, { ...fields, kind: 'file' });
    await this.store.edit(async (edit) => {
      const object = await this.#objects.create(shareOwner(share), edit.tx);
      edit.orphan(edit.add({ ...blank, object, linkCount: 0 }));
    });
    return this.open(blank);
  }

  async close(file: OpenFile): Promise<void> {
    const { store } = this;
    await store.hold(file.share, { shared: [file.id], exclusive: [`closing/${file.id}`] }, async () => {
      const holders = store.openFiles.get(file.id);
      if (!holders?.delete(file) || holders.size > 0) return;
      store.openFiles.delete(file.id);
      const inode = await store.inodes.find(file.id);
      if (inode?.linkCount === 0) await store.edit((edit) => edit.destroy(file.id));
    });
  }

  async #write(inode: Inode, offset: number, bytes: Uint8Array): Promise<void> {
    await this.#assertMayReach(inode, offset + bytes.length);
    if (bytes.length === 0) return;
    await this.#objects.write(objectOf(inode), offset, bytes);
    this.store.inodes.amend(this.#modified(inode));
    this.recentBackups.note(objectOf(inode), offset + bytes.length);
  }

  #changing(file: InodeRef | OpenFile, alone: boolean, task: (inode: Inode) => Promise<void>): Promise<void> {
    const { store } = this;
    // Under a quota, changes take turns, so that two cannot both be given the last of the room.
    const exclusive = [
      ...(alone ? [file.id] : []),
      ...(store.shares.get(file.share)?.quotaBytes ? [`quota/${file.share}`] : []),
    ];
    return this.#guarded(file, () =>
      store.hold(file.share, { shared: [file.id], exclusive }, async () => {
        assertNoLoss(file);
        const inode = await store.inodes.get(file.id);
        this.assertChangeable(inode);
        await task(inode);
        this.#unmended.delete(file.id);
      }),
    );
  }

  /** If `task` fails because the engine lost writes, makes that known and lets the file be written again. */
  async #guarded(file: InodeRef, task: () => Promise<void>): Promise<void> {
    try {
      await task();
    } catch (error) {
      await this.store.hold(file.share, { exclusive: [file.id] }, async () => {
        const object = (await this.store.inodes.find(file.id))?.object;
        if (object === undefined || !(await this.#objects.clearFailure(object))) return;
        this.#losses++;
        this.#unmended.set(file.id, { loss: error });
        for (const holder of this.store.openFiles.get(file.id) ?? []) holder.loss = error;
        this.store.log.error({ inode: file.id, err: error }, 'unflushed writes to a file were lost');
      });
      throw error;
    }
  }

  async #assertMayReach(inode: Inode, endOffset: number): Promise<void> {
    if (endOffset > MAX_OBJECT_BYTES) throw new CapstanError('too-large', 'a file is at most 1 PiB');
    const share = this.store.share(inode.share);
    if (share.quotaBytes !== null) this.store.assertRoom(share, endOffset - (await this.store.sizeOf(inode)));
  }

  #modified(inode: Inode): Inode {
    const now = this.store.now();
    const retention = this.retention.underPolicy(this.store.share(inode.share).retention);
    return { ...inode, modified: now, changed: now, retention };
  }

  #saveModified(inode: Inode): Alongside {
    return (tx) => this.store.inodes.put(tx, this.#modified(inode));
  }
}

function assertNoLoss(file: object): void {
  if ('loss' in file) throw file.loss;
}
