import { CapstanError } from '../../common/errors.js';
import type { Directories } from './directories.js';
import type { Place } from './names.js';
import { type Inode, MAX_SNAPSHOTS, millisecondsOf, type Retention, type Share, snapshotOwner } from './records.js';
import type { RetentionLocks } from './retention.js';
import type { Store } from './store.js';
import type { Trees } from './trees.js';

const SNAPSHOT_NAME = /^[A-Za-z0-9][\w.-]{0,63}$/;

export interface Snapshot {
  name: string;
  createdMs: number;
  /** The sum of its files' sizes. */
  sizeBytes: number;
  lock: Retention | undefined;
}

/** Read-only copies of a share, which clients find under `.snapshots`. */
export class Snapshots {
  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
    private readonly retention: RetentionLocks,
    private readonly trees: Trees,
  ) {}

  /** Oldest first. */
  async list(share: Share): Promise<Snapshot[]> {
    const entries = await this.directories.list(share.snapshots, 0, MAX_SNAPSHOTS);
    const tops = await Promise.all(entries.map(({ inode }) => this.store.inodes.find(inode)));
    return tops.flatMap((top, index) => (top ? this.#describe(entries[index]!.name, top) : []));
  }

  /** Whom the engine counts their files against. */
  async ownersOf(share: Share): Promise<string[]> {
    return (await this.directories.list(share.snapshots, 0, MAX_SNAPSHOTS)).map(({ inode }) => snapshotOwner(inode));
  }

  async create(share: Share, name: string): Promise<Snapshot> {
    if (!SNAPSHOT_NAME.test(name)) {
      throw new CapstanError('invalid', 'a snapshot\'s name is 1 to 64 letters, digits, ".", "_" and "-"');
    }
    const options = { share: share.id, owner: snapshotOwner, fields: () => ({ frozen: true }) };
    const top = await this.trees.graft({ id: share.root, share: share.id }, placeOf(share, name), options, async () => {
      const taken = await this.directories.list(share.snapshots, 0, MAX_SNAPSHOTS);
      if (taken.some((entry) => entry.name === name)) {
        throw new CapstanError('exists', `${share.name} has a snapshot named ${name} already. Choose another name.`);
      }
      if (taken.length === MAX_SNAPSHOTS) {
        throw new CapstanError('too-large', `${share.name} has ${MAX_SNAPSHOTS} snapshots, the most. Remove one.`);
      }
      const policy = this.store.share(share.id).retention;
      return { modified: this.store.now(), retention: this.retention.underPolicy(policy && { ...policy, delayMs: 0 }) };
    });
    return this.#describe(name, top);
  }

  remove(share: Share, name: string): Promise<void> {
    return this.trees.prune(placeOf(share, name), async (top) => this.retention.assertUnlocked(top));
  }

  #describe(name: string, top: Inode): Snapshot {
    return {
      name,
      createdMs: millisecondsOf(top.modified),
      sizeBytes: this.store.engine.objects.usedBytes(snapshotOwner(top.id)),
      lock: this.retention.inForce(top),
    };
  }
}

const placeOf = (share: Share, name: string): Place => ({ directory: { id: share.snapshots, share: share.id }, name });
