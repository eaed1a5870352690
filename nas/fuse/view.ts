import { CapstanError } from '../../common/errors.js';
import type { Stat } from '../fs/attributes.js';
import { staleError } from '../fs/errors.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Place } from '../fs/names.js';
import type { Inode } from '../fs/records.js';
import type { OpenFile } from '../fs/store.js';
import {
  Attributes,
  AttributesOut,
  EntryOut,
  MAX_TRANSFER_BYTES,
  packDevice,
  ROOT_NODE,
  TYPE_BITS,
} from './protocol.js';
import type { Request } from './request.js';

const SECTOR_BYTES = 512;
const OWNER_RIGHTS = { directory: 0o700, other: 0o600 } as const;

export interface Owner {
  uid: number;
  gid: number;
}

export interface Handle {
  file: OpenFile;
  /** Whether closing it has anything to flush. */
  written: boolean;
}

export const nodeOf = (inode: number): number => ROOT_NODE + inode;

/**
 * The file system as one mount shows it: a top directory that holds the shares. The kernel is told to cache nothing,
 * so what another protocol changes shows at once.
 */
export class View {
  readonly #handles = new Map<number, Handle>();
  #lastHandle = 0;

  /** With `soleOwner`, that user seems to own everything, and what it makes goes to the owner of its directory. */
  constructor(
    readonly fs: FileSystem,
    readonly soleOwner: Owner | undefined,
  ) {}

  async inode(node: number): Promise<Inode> {
    if (node === ROOT_NODE) throw new CapstanError('denied', 'the top of the mount holds only shares');
    const inode = await this.fs.inode(node - ROOT_NODE);
    if (!this.fs.shares.byId(inode.share)) throw staleError();
    return inode;
  }

  /** The next name in the request, in the directory `node`. */
  async place(request: Request, node = request.header.node): Promise<Place & { directory: Inode }> {
    const name = request.name();
    return { directory: await this.inode(node), name };
  }

  async entryReply({ id }: Pick<Inode, 'id'>): Promise<Buffer[]> {
    const stat = await this.fs.attributes.stat(id);
    return [EntryOut.encode({ node: nodeOf(id), generation: stat.generation }), this.#encode(stat)];
  }

  async attributesReply(node: number): Promise<Buffer[]> {
    const attributes =
      node === ROOT_NODE
        ? Attributes.encode({
            inode: node,
            mode: TYPE_BITS.directory | 0o555,
            linkCount: 2 + this.fs.shares.list().length,
          })
        : this.#encode(await this.fs.attributes.stat(node - ROOT_NODE));
    return [AttributesOut.encode({}), attributes];
  }

  async open(inode: Inode): Promise<number> {
    const file = await this.fs.contents.open(inode);
    this.#handles.set(++this.#lastHandle, { file, written: false });
    return this.#lastHandle;
  }

  handle(number: number): Handle {
    const handle = this.#handles.get(number);
    if (!handle) throw staleError();
    return handle;
  }

  release(number: number): Promise<void> {
    const { file } = this.handle(number);
    this.#handles.delete(number);
    return this.fs.contents.close(file);
  }

  async releaseAll(): Promise<void> {
    await Promise.allSettled([...this.#handles.keys()].map((number) => this.release(number)));
  }

  #encode(stat: Stat): Buffer {
    const { kind, sizeBytes, accessed, modified, changed } = stat;
    const { uid, gid } = this.soleOwner ?? stat;
    const rights = this.soleOwner ? OWNER_RIGHTS[kind === 'directory' ? kind : 'other'] : 0;
    return Attributes.encode({
      inode: nodeOf(stat.id),
      size: sizeBytes,
      // Never sparse: Windows refuses a backup's VHDX file that is.
      blocks: Math.ceil(sizeBytes / SECTOR_BYTES),
      accessedSeconds: accessed[0],
      accessedNanoseconds: accessed[1],
      modifiedSeconds: modified[0],
      modifiedNanoseconds: modified[1],
      changedSeconds: changed[0],
      changedNanoseconds: changed[1],
      mode: TYPE_BITS[kind] | stat.mode | rights,
      linkCount: stat.linkCount,
      uid,
      gid,
      device: stat.device && packDevice(stat.device),
      blockSize: MAX_TRANSFER_BYTES,
    });
  }
}
