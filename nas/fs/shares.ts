import { CapstanError } from '../../common/errors.js';
import { LOOPBACK_NETWORKS, NetworkList } from '../../common/net/index.js';
import type { Directories } from './directories.js';
import type { Reaper } from './reaper.js';
import { type Share, type ShareSettings, shareOwner } from './records.js';
import type { RetentionLocks } from './retention.js';
import type { Store } from './store.js';

const MAX_SHARES = 256;
/** What `df -i` is told. There is no limit, but some programs refuse a file system with no free inodes. */
export const NOMINAL_INODES = 2 ** 31 - 1;
const SHARE_NAME = /^[A-Za-z0-9][\w.-]{0,63}$/;
/** Sections of smb.conf that are not shares. Samba takes "globals" for "global". */
const RESERVED_NAME = /^(globals?|homes|printers)$/i;

const DEFAULT_SETTINGS: ShareSettings = {
  networks: [...LOOPBACK_NETWORKS],
  readOnly: false,
  rootSquash: false,
  smbUsers: [],
  quotaBytes: null,
  retention: null,
};

export interface ShareSpace {
  /** The sum of its files' sizes. */
  usedBytes: number;
  /** What the pool has left, or the quota if that is less. */
  freeBytes: number;
  totalBytes: number;
}

/** Changes to the list of shares take turns, as if they were one more share. */
const THE_LIST = 0;

/** The shares and their settings. */
export class Shares {
  readonly #networks = new WeakMap<Share, NetworkList>();

  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
    private readonly retention: RetentionLocks,
    private readonly reaper: Reaper,
  ) {}

  list(): Share[] {
    return [...this.store.shares.values()];
  }

  byId(id: number): Share | undefined {
    return this.store.shares.get(id);
  }

  find(name: string): Share | undefined {
    return this.list().find((share) => share.name === name);
  }

  get(name: string): Share {
    const share = this.find(name);
    if (share) return share;
    throw new CapstanError('not-found', `there is no share "${name}". Run \`capstan share list\` to see them.`);
  }

  admits(share: Share, address: string): boolean {
    if (!this.#networks.has(share)) this.#networks.set(share, new NetworkList(share.networks));
    return this.#networks.get(share)!.includes(address);
  }

  /** Without a share, the pool's. */
  space(share: Share | undefined): ShareSpace {
    const { logicalBytes, freeBytes, totalBytes } = this.store.engine.usage();
    if (!share) return { usedBytes: logicalBytes, freeBytes, totalBytes };
    const { id, quotaBytes } = share;
    const usedBytes = this.store.engine.objects.usedBytes(shareOwner(id));
    if (quotaBytes === null) return { usedBytes, freeBytes, totalBytes };
    return { usedBytes, freeBytes: Math.max(0, Math.min(freeBytes, quotaBytes - usedBytes)), totalBytes: quotaBytes };
  }

  create(name: string, settings: Partial<ShareSettings> = {}): Promise<Share> {
    const { store } = this;
    return store.holdShares([THE_LIST], async () => {
      this.#checkNewName(name);
      const id = await store.engine.catalog.sequence('nas.shares').next();
      const root = await store.newInode(id, { kind: 'directory', mode: 0o777, uid: 0, gid: 0 });
      const snapshots = await store.newInode(id, { kind: 'directory', mode: 0o555, uid: 0, gid: 0, frozen: true });
      const blank = { ...DEFAULT_SETTINGS, id, name, root: root.id, snapshots: snapshots.id, mayHoldLocks: false };
      const share = withSettings(blank, settings);
      await store.edit((edit) => {
        edit.add(root);
        edit.add({ ...snapshots, parent: root.id });
        store.putShare(edit.tx, share);
      });
      return share;
    });
  }

  /** Changing the retention policy leaves the locks that it has given as they are. */
  async update(name: string, settings: Partial<ShareSettings>): Promise<Share> {
    const { store } = this;
    const { id } = this.get(name);
    return store.holdShares([id], async () => {
      const share = withSettings(store.share(id), settings);
      await store.edit(({ tx }) => store.putShare(tx, share));
      return share;
    });
  }

  /** With `force` its files and snapshots go too, unless any is locked. */
  async remove(name: string, { force = false } = {}): Promise<void> {
    const { store } = this;
    const { id, root, snapshots } = this.get(name);
    const tops = [root, snapshots].map((top) => ({ id: top, share: id }));
    await store.holdShares([id], async () => {
      await this.retention.assertShareUnlocked(store.share(id));
      if (!force && !((await this.directories.isEmpty(root)) && (await this.directories.isEmpty(snapshots)))) {
        throw new CapstanError('busy', 'it holds files or snapshots. Add --force to remove them too');
      }
      await store.edit((edit) => {
        for (const top of tops) edit.orphan(top);
        store.tables.shares.delete(edit.tx, [id]);
      });
      store.shares.delete(id);
    });
    await this.reaper.reap(tops);
  }

  #checkNewName(name: string): void {
    if (!SHARE_NAME.test(name) || RESERVED_NAME.test(name)) {
      const rule = '1 to 64 letters, digits, ".", "_" and "-", and not global, homes or printers';
      throw new CapstanError('invalid', `${JSON.stringify(name)} cannot name a share. Use ${rule}.`);
    }
    // SMB does not tell case apart.
    const twin = this.list().find((share) => share.name.toLowerCase() === name.toLowerCase());
    if (twin) throw new CapstanError('exists', `there is a share ${twin.name} already. Choose another name.`);
    if (this.store.shares.size >= MAX_SHARES) {
      throw new CapstanError('too-large', `there are ${MAX_SHARES} shares, which is the limit. Remove one first.`);
    }
  }
}

function withSettings(share: Share, settings: Partial<ShareSettings>): Share {
  const given = Object.entries(settings).filter(([key, value]) => key in DEFAULT_SETTINGS && value !== undefined);
  const changed: Share = { ...share, ...Object.fromEntries(given) };
  new NetworkList(changed.networks);
  return { ...changed, mayHoldLocks: changed.mayHoldLocks || changed.retention !== null };
}
