import { randomBytes } from 'node:crypto';
import { CapstanError } from '../../common/errors.js';
import { staleError } from '../fs/errors.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Inode, Share } from '../fs/records.js';
import type { Call } from '../rpc/protocol.js';
import type { Handles } from './handles.js';
import { MAX_HANDLE_BYTES, VERIFIER_BYTES } from './protocol.js';
import { User } from './user.js';

/** What a handle leads to, for one caller. */
export interface Target {
  inode: Inode;
  share: Share;
  user: User;
}

/** The shares as NFS clients reach them. */
export class Exports {
  readonly #startVerifier = randomBytes(VERIFIER_BYTES);

  constructor(
    readonly fs: FileSystem,
    readonly handles: Handles,
  ) {}

  /**
   * It changes with each start, and whenever unflushed writes have been lost. A client that sees it change between a
   * WRITE and its COMMIT sends the data again (3.3.7).
   */
  writeVerifier(): Buffer {
    const verifier = Buffer.from(this.#startVerifier);
    verifier.writeInt32BE(verifier.readInt32BE() ^ this.fs.contents.losses);
    return verifier;
  }

  /** Reads a handle from the arguments and follows it. */
  take(call: Call): Promise<Target> {
    return this.resolve(call, call.args.opaque(MAX_HANDLE_BYTES));
  }

  /** The client's address is checked on every call, so a handle is of no use outside its share's networks. */
  async resolve({ peer, credentials }: Call, handle: Buffer): Promise<Target> {
    const fields = this.handles.decode(handle);
    const share = this.fs.shares.byId(fields.share);
    if (!share) throw staleError();
    if (!this.fs.shares.admits(share, peer.remoteAddress)) {
      throw new CapstanError('denied', `${peer.remoteAddress} is outside the networks of ${share.name}`);
    }
    const inode = await this.fs.inode(fields.id);
    if (inode.generation !== fields.generation || inode.share !== share.id) throw staleError();
    return { inode, share, user: new User(credentials, share) };
  }
}
