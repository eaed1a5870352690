import { CapstanError } from '../../common/errors.js';
import type { Directories } from './directories.js';
import { textOfName } from './name.js';
import {
  type Inode,
  type InodeRef,
  MAX_SNAPSHOTS,
  type Retention,
  type RetentionMode,
  type RetentionPolicy,
  type Share,
} from './records.js';
import type { Store } from './store.js';

const BATCH_INODES = 1000;
const LATEST_DATE_MS = Date.UTC(9999, 11, 31);

function lockedError(subject: string, { mode, untilMs }: Retention): CapstanError {
  const remedy = mode === 'governance' ? '. An administrator can lift it with `capstan unlock`' : '';
  return new CapstanError(
    'locked',
    `${subject} is under a ${mode} lock until ${new Date(untilMs).toISOString()}${remedy}`,
  );
}

/** Adds a lock by hand to what is held. Each mode keeps its own date, so neither takes on the other's. */
function extended(held: Retention | undefined, mode: RetentionMode, untilMs: number, nowMs: number): Retention {
  const ends = { compliance: 0, governance: held?.governanceUntilMs ?? 0, ...(held && { [held.mode]: held.untilMs }) };
  ends[mode] = Math.max(ends[mode], untilMs);
  if (ends.compliance <= nowMs) return { mode: 'governance', fromMs: 0, untilMs: ends.governance };
  const rest = ends.governance > ends.compliance && { governanceUntilMs: ends.governance };
  return { mode: 'compliance', fromMs: 0, untilMs: ends.compliance, ...rest };
}

/** Retention locks. Every change to the file system asks here first, whichever protocol or command it comes from. */
export class RetentionLocks {
  constructor(
    private readonly store: Store,
    private readonly directories: Directories,
  ) {}

  /** The lock that protects an inode now. */
  inForce({ retention }: Inode): Retention | undefined {
    if (!retention) return undefined;
    const nowMs = this.store.retentionNowMs();
    const { fromMs, fromWallMs = Infinity, untilMs, governanceUntilMs = 0 } = retention;
    const started = fromMs <= nowMs || fromWallMs <= this.store.clock.nowMs();
    if (started && nowMs < untilMs) return retention;
    return nowMs < governanceUntilMs ? { mode: 'governance', fromMs, untilMs: governanceUntilMs } : undefined;
  }

  /** The lock that a policy gives to what is written now. */
  underPolicy(policy: RetentionPolicy | null): Retention | undefined {
    if (!policy) return undefined;
    const fromMs = this.store.retentionNowMs() + policy.delayMs;
    const fromWallMs = this.store.clock.nowMs() + policy.delayMs;
    return { mode: policy.mode, fromMs, fromWallMs, untilMs: fromMs + policy.periodMs };
  }

  assertUnlocked(inode: Inode): void {
    const lock = this.inForce(inode);
    if (lock) throw lockedError('it', lock);
  }

  /** For whatever would move or remove all that is below `top`. The caller holds the whole share. */
  async assertTreeUnlocked(top: Inode): Promise<void> {
    this.assertUnlocked(top);
    if (top.kind !== 'directory' || !this.store.share(top.share).mayHoldLocks) return;
    for await (const { name, inode } of this.directories.walk(top.id)) {
      const lock = this.inForce(inode);
      if (lock) throw lockedError(`${JSON.stringify(textOfName(name))} within it`, lock);
    }
  }

  async assertShareUnlocked(share: Share): Promise<void> {
    for (const { name, inode } of await this.directories.list(share.snapshots, 0, MAX_SNAPSHOTS)) {
      const lock = this.inForce(await this.store.inodes.get(inode));
      if (lock) throw lockedError(`its snapshot ${name}`, lock);
    }
    await this.assertTreeUnlocked(await this.store.inodes.get(share.root));
  }

  /**
   * Locks a file, a snapshot, or a directory and all that it holds now, and returns how many inodes that is. A lock
   * only ever grows: one that is in force keeps its date if that is later.
   */
  lock(top: InodeRef, mode: RetentionMode, untilMs: number): Promise<number> {
    const { store } = this;
    return store.holdShares([top.share], async () => {
      if (!(untilMs > store.retentionNowMs() && untilMs <= LATEST_DATE_MS)) {
        throw new CapstanError('invalid', 'the date must be in the future, and before the year 10000');
      }
      await this.directories.assertReachable(top);
      await store.edit(({ tx }) => store.putShare(tx, { ...store.share(top.share), mayHoldLocks: true }));
      return this.#change(top, async (inode) => {
        if (inode.object !== undefined) await store.engine.objects.flush(inode.object);
        // A policy's lock that is still to start counts too, or a short lock by hand would take its place.
        return extended(inode.retention, mode, untilMs, store.retentionNowMs());
      });
    });
  }

  /** Lifts the governance locks that `lock` would cover, or none if there is a compliance lock among them. */
  unlock(top: InodeRef): Promise<number> {
    return this.store.holdShares([top.share], async () => {
      for await (const inode of this.#covered(top)) {
        const lock = this.inForce(inode);
        if (lock?.mode === 'compliance') throw lockedError(inode.id === top.id ? 'it' : 'something within it', lock);
      }
      return this.#change(top, async ({ retention }) =>
        retention?.mode === 'governance' || retention?.governanceUntilMs ? undefined : retention,
      );
    });
  }

  async #change(top: InodeRef, decide: (inode: Inode) => Promise<Retention | undefined>): Promise<number> {
    const batch = new Map<number, Retention | undefined>();
    let count = 0;
    const commit = async (): Promise<void> => {
      await this.store.edit(async (edit) => {
        for (const [id, retention] of batch) await edit.update(id, { retention });
      });
      count += batch.size;
      batch.clear();
    };
    for await (const inode of this.#covered(top)) {
      const retention = await decide(inode);
      if (retention !== inode.retention) batch.set(inode.id, retention);
      if (batch.size === BATCH_INODES) await commit();
    }
    await commit();
    return count;
  }

  async *#covered({ id, share }: InodeRef): AsyncGenerator<Inode> {
    const top = await this.store.inodes.get(id);
    if (top.frozen && top.parent !== this.store.share(share).snapshots) {
      throw new CapstanError('invalid', 'only a whole snapshot can be locked. Name it as SHARE/.snapshots/NAME');
    }
    yield top;
    if (top.kind !== 'directory' || top.frozen) return;
    for await (const { inode } of this.directories.walk(id)) yield inode;
  }
}
