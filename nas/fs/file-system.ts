import { type Clock, systemClock } from '../../common/clock.js';
import { type Log, silentLog } from '../../common/log.js';
import type { Engine } from '../../engine/index.js';
import { Attributes } from './attributes.js';
import { Contents } from './contents.js';
import { Directories } from './directories.js';
import { SNAPSHOTS_NAME, textOfName } from './name.js';
import { Names } from './names.js';
import { Paths } from './paths.js';
import { Reaper } from './reaper.js';
import { RecentBackups } from './recent-backups.js';
import type { Inode, Time } from './records.js';
import { RetentionLocks } from './retention.js';
import { Shares } from './shares.js';
import { Snapshots } from './snapshots.js';
import { Store } from './store.js';
import { Trees } from './trees.js';

/** How long the times of a write may stay in memory, if no flush comes. */
const SAVE_INTERVAL_MS = 10_000;

export interface FileSystemOptions {
  engine: Engine;
  /** The time that retention locks go by. A jump of the wall clock must not move it forward. */
  retentionNowMs(): number;
  clock?: Clock;
  log?: Log;
}

/** The one file system behind NFS, FUSE, SMB and the API. It checks locks and quotas; each protocol checks modes. */
export class FileSystem {
  readonly shares: Shares;
  readonly directories: Directories;
  readonly names: Names;
  readonly contents: Contents;
  readonly attributes: Attributes;
  readonly retention: RetentionLocks;
  readonly trees: Trees;
  readonly snapshots: Snapshots;
  readonly paths: Paths;
  readonly recentBackups: RecentBackups;
  readonly #store: Store;
  readonly #reaper: Reaper;
  #cancelSave: (() => void) | undefined;

  static async open(options: FileSystemOptions): Promise<FileSystem> {
    const { engine, retentionNowMs, clock = systemClock, log = silentLog } = options;
    const store = new Store(engine, clock, retentionNowMs, log);
    for await (const [[id], share] of store.tables.shares.scan()) store.shares.set(id, share);
    const fs = new FileSystem(store);
    await fs.recentBackups.load();
    await fs.#reaper.resume();
    fs.#saveLater();
    return fs;
  }

  private constructor(store: Store) {
    this.#store = store;
    this.directories = new Directories(store);
    this.#reaper = new Reaper(store, this.directories);
    this.retention = new RetentionLocks(store, this.directories);
    this.shares = new Shares(store, this.directories, this.retention, this.#reaper);
    this.names = new Names(store, this.directories, this.retention);
    this.recentBackups = new RecentBackups(store);
    this.contents = new Contents(store, this.retention, this.recentBackups);
    this.attributes = new Attributes(store, this.contents, this.retention);
    this.trees = new Trees(store, this.directories, this.retention, this.#reaper);
    this.snapshots = new Snapshots(store, this.directories, this.retention, this.trees);
    this.paths = new Paths(this);
  }

  inode(id: number): Promise<Inode> {
    return this.#store.inodes.get(id);
  }

  now(): Time {
    return this.#store.now();
  }

  /** The paths of the file that an engine object holds. There are none if it is no file's, or is being removed. */
  async pathsOfObject(object: number, limit = 100): Promise<string[]> {
    const inode = await this.#store.tables.objects.get([object]);
    const paths: string[] = [];
    if (inode === undefined) return paths;
    for await (const [, { directory, name }] of this.#store.tables.links.scan({ prefix: [inode], limit })) {
      const parent = await this.#pathOfDirectory(directory);
      if (parent !== undefined) paths.push(`${parent}/${textOfName(name)}`);
    }
    return paths;
  }

  /** Call it after the protocols have stopped, and before the engine closes. */
  async close(): Promise<void> {
    this.#cancelSave?.();
    this.#cancelSave = undefined;
    await this.#reaper.stop();
    await this.#saveTimes();
  }

  async #pathOfDirectory(id: number): Promise<string | undefined> {
    const share = this.shares.list().find(({ root, snapshots }) => id === root || id === snapshots);
    if (share) return id === share.root ? share.name : `${share.name}/${SNAPSHOTS_NAME}`;
    for await (const [, { directory, name }] of this.#store.tables.links.scan({ prefix: [id], limit: 1 })) {
      const parent = await this.#pathOfDirectory(directory);
      if (parent !== undefined) return `${parent}/${textOfName(name)}`;
    }
    return undefined;
  }

  #saveLater(): void {
    this.#cancelSave = this.#store.clock.after(SAVE_INTERVAL_MS, async () => {
      await this.#saveTimes();
      if (this.#cancelSave) this.#saveLater();
    });
  }

  async #saveTimes(): Promise<void> {
    const store = this.#store;
    const saves = store.inodes
      .unsaved()
      .map(({ id, share }) =>
        store.hold(share, { shared: [id] }, () => store.edit(({ tx }) => store.inodes.save(tx, id))),
      );
    const failure = (await Promise.allSettled(saves)).find((outcome) => outcome.status === 'rejected');
    if (failure) store.log.warn({ err: failure.reason }, 'cannot save the times of files that are being written');
  }
}
