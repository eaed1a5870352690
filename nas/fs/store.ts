import { randomInt } from 'node:crypto';
import type { Clock } from '../../common/clock.js';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Engine, Sequence, Transaction } from '../../engine/index.js';
import { Edit } from './edit.js';
import { notDirectoryError, staleError } from './errors.js';
import { Inodes } from './inodes.js';
import { type Claim, Latches } from './latches.js';
import { type Inode, type InodeRef, openTables, type Share, shareOwner, type Tables, type Time } from './records.js';

/** A file that some program has open. It outlives its last name. */
export interface OpenFile extends InodeRef {
  /** Set once writes that the file had taken were lost. */
  loss?: unknown;
}

export type NewInode = Pick<Inode, 'kind' | 'mode' | 'uid' | 'gid'> &
  Partial<Pick<Inode, 'accessed' | 'modified' | 'target' | 'device' | 'createVerifier' | 'frozen'>>;

const gateOf = (share: number): string => `share/${share}`;

/** What the parts of the file system have in common: its records, and the latches that order changes to them. */
export class Store {
  readonly tables: Tables;
  readonly inodes: Inodes;
  readonly shares = new Map<number, Share>();
  readonly openFiles = new Map<number, Set<OpenFile>>();
  readonly cookies: Sequence;
  readonly #inodeNumbers: Sequence;
  readonly #latches = new Latches();
  #lastMs = 0;
  #ticks = 0;

  constructor(
    readonly engine: Engine,
    readonly clock: Clock,
    readonly retentionNowMs: () => number,
    readonly log: Log,
  ) {
    this.tables = openTables(engine.catalog);
    this.inodes = new Inodes(this.tables.inodes);
    this.cookies = engine.catalog.sequence('nas.cookies');
    this.#inodeNumbers = engine.catalog.sequence('nas.inodes');
  }

  /** Never the same twice in a row, since clients take an unchanged time to mean unchanged contents. */
  now(): Time {
    const nowMs = Math.floor(this.clock.nowMs());
    this.#ticks = nowMs === this.#lastMs ? (this.#ticks + 1) % 1e6 : 0;
    this.#lastMs = nowMs;
    return [Math.floor(nowMs / 1000), (nowMs % 1000) * 1e6 + this.#ticks];
  }

  /** An inode with a fresh number, not yet stored. Its link count assumes one name. */
  async newInode(share: number, fields: NewInode): Promise<Inode> {
    const now = this.now();
    return {
      ...fields,
      id: await this.#inodeNumbers.next(),
      share,
      generation: randomInt(2 ** 32),
      linkCount: fields.kind === 'directory' ? 2 : 1,
      accessed: fields.accessed ?? now,
      modified: fields.modified ?? now,
      changed: now,
    };
  }

  share(id: number): Share {
    const share = this.shares.get(id);
    if (!share) throw staleError();
    return share;
  }

  putShare(tx: Transaction, share: Share): void {
    this.tables.shares.put(tx, [share.id], share);
    tx.onEnd((committed) => committed && this.shares.set(share.id, share));
  }

  async directory(id: number): Promise<Inode> {
    const inode = await this.inodes.get(id);
    if (inode.kind !== 'directory') throw notDirectoryError();
    return inode;
  }

  async sizeOf(inode: Inode): Promise<number> {
    return inode.object === undefined ? 0 : (await this.engine.objects.info(inode.object)).sizeBytes;
  }

  assertWritable(inode: Inode): void {
    if (inode.frozen) throw new CapstanError('read-only', 'snapshots are read-only');
    const { name, readOnly } = this.share(inode.share);
    if (readOnly) throw new CapstanError('read-only', `the share ${name} is read-only`);
  }

  /** New names take room too, and must not use up what is kept for flushes and removals. */
  assertPoolHasRoom(): void {
    if (this.engine.usage().freeBytes > 0) return;
    throw new CapstanError('no-space', 'the pool is full. Delete backups and run `capstan gc`, or add a disk');
  }

  assertRoom({ id, name, quotaBytes }: Share, growthBytes: number): void {
    if (quotaBytes === null || growthBytes <= 0) return;
    if (this.engine.objects.usedBytes(shareOwner(id)) + growthBytes <= quotaBytes) return;
    throw new CapstanError(
      'over-quota',
      `the share ${name} would pass its quota. Remove files, or raise it with \`capstan share set ${name} --quota SIZE\``,
    );
  }

  /** Runs `task` holding these latches in a share. Inode numbers are the usual keys. Calls must not nest. */
  hold<T>(share: number, { shared = [], exclusive }: Claim, task: () => Promise<T>): Promise<T> {
    return this.#latches.hold({ shared: [gateOf(share), ...shared], exclusive }, task);
  }

  /** Runs `task` while nothing else changes in these shares. */
  holdShares<T>(shares: number[], task: () => Promise<T>): Promise<T> {
    return this.#latches.hold({ exclusive: shares.map(gateOf) }, task);
  }

  edit<T>(build: (edit: Edit) => T | Promise<T>, request?: string): Promise<T> {
    return this.engine.catalog.transact((tx) => build(new Edit(this, tx, request)));
  }
}
