import { randomBytes } from 'node:crypto';
import { type FileHandle, link, mkdir, open, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { CapstanError, hasCode, messageOf } from '../../../common/errors.js';
import { Semaphore } from '../../../common/semaphore.js';
import { slicesOf } from './slices.js';
import type { Listed, PutOptions, Store } from './store.js';

const STAGING = 'capstan-staging';

async function using<T>(path: string, flags: string, task: (file: FileHandle) => Promise<T>): Promise<T> {
  const file = await open(path, flags, 0o600);
  return task(file).finally(() => file.close());
}

const syncDirectory = (path: string): Promise<void> => using(path, 'r', (directory) => directory.sync());
const ifAbsent =
  <T>(value: T) =>
  (error: unknown): Promise<T> =>
    hasCode(error, 'ENOENT') ? Promise.resolve(value) : Promise.reject(error);

/**
 * A directory, such as one on a removable disk. Every object passes through a folder that only `prepare` makes, so
 * nothing is written to an empty mount point.
 */
export class DirectoryStore implements Store {
  readonly #making = new Semaphore();

  constructor(
    private readonly root: string,
    private readonly signal?: AbortSignal,
  ) {}

  prepare(folders: string[]): Promise<void> {
    return this.#attempt('', async () => {
      await rm(join(this.root, STAGING), { recursive: true, force: true });
      for (const folder of [STAGING, ...folders])
        await mkdir(join(this.root, folder), { recursive: true, mode: 0o700 });
      await Promise.all([this.root, dirname(this.root)].map(syncDirectory));
    });
  }

  put(key: string, bytes: Uint8Array, { exclusive, pace }: PutOptions = {}): Promise<void> {
    const path = join(this.root, key);
    const staged = join(this.root, STAGING, randomBytes(8).toString('hex'));
    return this.#attempt('', async () => {
      try {
        await using(staged, 'wx', (file) => writeFile(file, slicesOf(bytes, pace)).then(() => file.sync()));
        await this.#makeFolder(dirname(path));
        await (exclusive ? this.#placeNew(staged, path) : rename(staged, path));
        await syncDirectory(dirname(path));
      } finally {
        await rm(staged, { force: true });
      }
    });
  }

  get(key: string): Promise<Buffer> {
    return this.#attempt(key, () => readFile(join(this.root, key)));
  }

  async read(key: string, offset: number, target: Uint8Array): Promise<void> {
    const read = (file: FileHandle) => file.read(target, 0, target.length, offset);
    const { bytesRead } = await this.#attempt(key, () => using(join(this.root, key), 'r', read));
    if (bytesRead < target.length) throw new CapstanError('damaged', `${key} in ${this.root} has been cut short.`);
  }

  async *list(folder: string): AsyncIterable<Listed> {
    const names = await this.#attempt('', () => readdir(join(this.root, folder)).catch(ifAbsent([])));
    for (const key of names.sort().map((name) => `${folder}/${name}`)) {
      const stats = await this.#attempt('', () => stat(join(this.root, key)).catch(ifAbsent(undefined)));
      if (stats?.isDirectory()) yield* this.list(key);
      else if (stats) yield { key, sizeBytes: stats.size };
    }
  }

  remove(key: string): Promise<void> {
    return this.#attempt('', () => rm(join(this.root, key), { force: true }));
  }

  async extendLock(): Promise<void> {
    throw new CapstanError('unsupported', `${this.root} is a directory, which has no Object Lock.`);
  }

  /** One at a time, or a put could find the folder there before another has made it durable. */
  #makeFolder(path: string): Promise<void> {
    return this.#making.run(async () => {
      if (await mkdir(path, { recursive: true })) await syncDirectory(dirname(path));
    });
  }

  async #placeNew(staged: string, path: string): Promise<void> {
    const linked = await link(staged, path).then(
      () => true,
      () => false,
    );
    if (linked) return;
    if (await stat(path).catch(ifAbsent(undefined))) throw new CapstanError('exists', `${path} exists already.`);
    // FAT and exFAT have no links, but neither can two machines mount them at once.
    await rename(staged, path);
  }

  /** Without it, the disk is more likely away than the object lost. */
  async #hasFolderOf(key: string): Promise<boolean> {
    const [folder, ...rest] = key.split('/');
    return (
      rest.length === 0 ||
      stat(join(this.root, folder!)).then(
        () => true,
        () => false,
      )
    );
  }

  /** `key` names the object that `task` needs to find, if there is one. */
  async #attempt<T>(key: string, task: () => Promise<T>): Promise<T> {
    this.signal?.throwIfAborted();
    try {
      return await task();
    } catch (cause) {
      if (cause instanceof CapstanError || this.signal?.aborted) throw cause;
      if (key && hasCode(cause, 'ENOENT') && (await this.#hasFolderOf(key)))
        throw new CapstanError('not-found', `${key} is missing from ${this.root}.`);
      if (hasCode(cause, 'ENOSPC')) throw new CapstanError('no-space', `the disk of ${this.root} is full.`);
      const message = `cannot use ${this.root}: ${messageOf(cause)}. Check that its disk is mounted.`;
      throw new CapstanError('unavailable', message, { cause });
    }
  }
}
