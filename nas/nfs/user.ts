import { CapstanError } from '../../common/errors.js';
import type { AttributeChanges } from '../fs/attributes.js';
import { notDirectoryError, PosixError } from '../fs/errors.js';
import { SET_GROUP_ID, STICKY, withoutPrivilege } from '../fs/mode.js';
import type { Inode, Share } from '../fs/records.js';
import { type Credentials, NOBODY } from '../rpc/protocol.js';

export const READ = 4;
export const WRITE = 2;
export const EXECUTE = 1;

const deniedError = (): CapstanError => new CapstanError('denied', 'its mode does not allow that');
const notOwnerError = (): PosixError => new PosixError('EPERM', 'only its owner or root may do that');

/** Whom an AUTH_SYS call speaks for, and what POSIX lets them do. Over FUSE the kernel makes these checks. */
export class User {
  readonly uid: number;
  readonly gid: number;
  readonly #groups: number[];

  constructor({ uid, gid, groups }: Credentials, { rootSquash }: Share) {
    const squash = (id: number): number => (rootSquash && id === 0 ? NOBODY.uid : id);
    this.uid = squash(uid);
    this.gid = squash(gid);
    this.#groups = [gid, ...groups].map(squash);
  }

  get isRoot(): boolean {
    return this.uid === 0;
  }

  may(wanted: number, { kind, mode, uid, gid }: Inode): boolean {
    if (this.isRoot) return !(wanted & EXECUTE) || kind === 'directory' || (mode & 0o111) !== 0;
    const shift = uid === this.uid ? 6 : this.#groups.includes(gid) ? 3 : 0;
    return ((mode >> shift) & wanted) === wanted;
  }

  assertMay(wanted: number, inode: Inode): void {
    if (!this.may(wanted, inode)) throw deniedError();
  }

  /** The server cannot see what a file was opened with, so an owner always may, as may whoever can run it (4.4). */
  assertMayTransfer(wanted: typeof READ | typeof WRITE, file: Inode): void {
    if (file.uid !== this.uid && !(wanted === READ && this.may(EXECUTE, file))) this.assertMay(wanted, file);
  }

  /** For adding a name to a directory, or taking the name of `victim` from it. */
  assertMayEdit(directory: Inode, victim?: Inode): void {
    if (directory.kind !== 'directory') throw notDirectoryError();
    this.assertMay(WRITE | EXECUTE, directory);
    if (victim && directory.mode & STICKY && !this.#owns(directory) && !this.#owns(victim)) throw notOwnerError();
  }

  /** The changes as they are to be made, if they are allowed. `timesGiven` is false when both are to be "now". */
  vet(inode: Inode, changes: AttributeChanges, timesGiven: boolean): AttributeChanges {
    const { mode, uid = inode.uid, gid = inode.gid, sizeBytes } = changes;
    const changesOwner = uid !== inode.uid || gid !== inode.gid;
    if (sizeBytes !== undefined || changes.accessed || changes.modified) this.assertMayTransfer(WRITE, inode);
    // Before it writes to another's set-id file, Linux clears those bits itself.
    const onlyDemotes = mode === withoutPrivilege(inode) && mode !== inode.mode && this.may(WRITE, inode);
    if (((mode !== undefined && !onlyDemotes) || changesOwner || timesGiven) && !this.#owns(inode))
      throw notOwnerError();
    if (!this.isRoot && (uid !== inode.uid || (gid !== inode.gid && !this.#groups.includes(gid))))
      throw notOwnerError();
    if (mode !== undefined) return { ...changes, mode: this.modeFor(mode, gid) };
    const demoted = changesOwner || (sizeBytes !== undefined && !this.isRoot);
    return demoted ? { ...changes, mode: withoutPrivilege(inode) } : changes;
  }

  /** The owner that a new file gets. Only root can give one away. */
  ownerFor({ uid = this.uid, gid = this.gid }: AttributeChanges): { uid: number; gid: number } {
    return this.isRoot ? { uid, gid } : { uid: this.uid, gid: this.#groups.includes(gid) ? gid : this.gid };
  }

  modeFor(mode: number, gid: number): number {
    return this.isRoot || this.#groups.includes(gid) ? mode : mode & ~SET_GROUP_ID;
  }

  #owns({ uid }: Inode): boolean {
    return this.isRoot || uid === this.uid;
  }
}
