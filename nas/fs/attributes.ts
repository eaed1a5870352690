import { CapstanError, hasCode } from '../../common/errors.js';
import { sumOf } from '../../common/sum.js';
import { KiB } from '../../common/units.js';
import type { Contents } from './contents.js';
import type { Edit } from './edit.js';
import { PosixError, staleError } from './errors.js';
import { withoutPrivilege } from './mode.js';
import { MAX_NAME_BYTES } from './name.js';
import type { Inode, InodeRef, Name } from './records.js';
import type { RetentionLocks } from './retention.js';
import type { Store } from './store.js';

const MAX_XATTRS_BYTES = 128 * KiB;
const DIRECTORY_SIZE_BYTES = 4 * KiB;

export interface Stat extends Inode {
  readonly sizeBytes: number;
}

export type AttributeChanges = Partial<Pick<Stat, 'mode' | 'uid' | 'gid' | 'accessed' | 'modified' | 'sizeBytes'>>;

const noXattrError = (): PosixError => new PosixError('ENODATA', 'there is no such extended attribute');

/** Modes, owners, times and extended attributes. */
export class Attributes {
  constructor(
    private readonly store: Store,
    private readonly contents: Contents,
    private readonly retention: RetentionLocks,
  ) {}

  async stat(id: number): Promise<Stat> {
    const inode = await this.store.inodes.get(id);
    if (inode.kind === 'directory') return { ...inode, sizeBytes: DIRECTORY_SIZE_BYTES };
    try {
      return { ...inode, sizeBytes: inode.target?.length ?? (await this.store.sizeOf(inode)) };
    } catch (error) {
      throw hasCode(error, 'not-found') ? staleError() : error;
    }
  }

  /** Like `stat`, for an inode that may have been removed since it was listed. */
  async statIfPresent(id: number): Promise<Stat | undefined> {
    try {
      return await this.stat(id);
    } catch (error) {
      if (hasCode(error, 'not-found')) return undefined;
      throw error;
    }
  }

  async set(file: InodeRef, { sizeBytes, ...changes }: AttributeChanges): Promise<void> {
    const fields = Object.fromEntries(Object.entries(changes).filter(([, value]) => value !== undefined));
    if (sizeBytes !== undefined) await this.contents.truncate(file, sizeBytes, fields);
    else await this.#changing(file, (edit) => edit.update(file.id, fields));
  }

  /** Clears the set-id bits, as a write by anyone but root must. */
  async dropPrivilege({ id }: InodeRef): Promise<void> {
    const inode = await this.store.inodes.get(id);
    if (withoutPrivilege(inode) !== inode.mode) await this.set(inode, { mode: withoutPrivilege(inode) });
  }

  async xattrs({ id }: InodeRef): Promise<Map<Name, Uint8Array>> {
    const { hasXattrs } = await this.store.inodes.get(id);
    return new Map(hasXattrs ? await this.store.tables.xattrs.get([id]) : []);
  }

  async xattr(file: InodeRef, name: Name): Promise<Uint8Array> {
    const value = (await this.xattrs(file)).get(name);
    if (!value) throw noXattrError();
    return value;
  }

  setXattr(file: InodeRef, name: Name, value: Uint8Array, only?: 'create' | 'replace'): Promise<void> {
    return this.#changingXattrs(file, (xattrs) => {
      if (name === '' || name.length > MAX_NAME_BYTES) {
        throw new PosixError('ERANGE', `an extended attribute's name is 1 to ${MAX_NAME_BYTES} bytes`);
      }
      if (only === 'create' && xattrs.has(name)) throw new CapstanError('exists', 'that extended attribute exists');
      if (only === 'replace' && !xattrs.has(name)) throw noXattrError();
      xattrs.set(name, Uint8Array.from(value));
      if (sumOf(xattrs, ([key, bytes]) => key.length + bytes.length) > MAX_XATTRS_BYTES) {
        throw new PosixError('E2BIG', `a file's extended attributes are at most ${MAX_XATTRS_BYTES} bytes in all`);
      }
    });
  }

  removeXattr(file: InodeRef, name: Name): Promise<void> {
    return this.#changingXattrs(file, (xattrs) => {
      if (!xattrs.delete(name)) throw noXattrError();
    });
  }

  #changingXattrs(file: InodeRef, change: (xattrs: Map<Name, Uint8Array>) => void): Promise<void> {
    const table = this.store.tables.xattrs;
    return this.#changing(file, async (edit) => {
      const xattrs = await this.xattrs(file);
      change(xattrs);
      if (xattrs.size > 0) table.put(edit.tx, [file.id], [...xattrs]);
      else table.delete(edit.tx, [file.id]);
      await edit.update(file.id, { hasXattrs: xattrs.size > 0 });
    });
  }

  #changing({ id, share }: InodeRef, build: (edit: Edit) => Promise<unknown>): Promise<void> {
    return this.store.hold(share, { exclusive: [id] }, async () => {
      const inode = await this.store.inodes.get(id);
      this.store.assertWritable(inode);
      // A locked directory keeps its name and place, but takes new files, and so new times.
      if (inode.kind !== 'directory') this.retention.assertUnlocked(inode);
      await this.store.edit(build);
    });
  }
}
