import { dirname } from 'node:path/posix';
import { CapstanError, hasCode } from '../../common/errors.js';
import { KiB } from '../../common/units.js';
import type { Disk, DiskFile, OpenMode } from './disk.js';
import { decodeLabel, encodeLabel, type Label } from './label.js';
import { type Parts, padded } from './parts.js';

export const CONTAINERS = 'containers';
export const LOGS = 'logs';
const STAGING = 'staging';
const HOME_NAME = /^capstan-([0-9a-f]{16})-([0-9a-f]{8})$/;
const MAX_LABEL_BYTES = 512 * KiB;

export const isAbsence = (error: unknown): boolean => hasCode(error, 'ENOENT') || hasCode(error, 'ENOTDIR');

export async function readBytes(file: DiskFile, offset: number, length: number): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, await file.read([bytes], offset));
}

/**
 * The directory that holds all the pool's files on one disk. Its name is the disk's identity, which no rot inside
 * a file can erase, and it is part of every path: so nothing can be written to an empty mount point, or to another
 * disk mounted in this one's place.
 */
export class Home {
  readonly #name: string;
  /** Those whose own entries are known to be durable. */
  readonly #directories = new Set<string>();
  #lock: Pick<DiskFile, 'close'> | undefined;
  #stagedCount = 0;

  constructor(
    readonly disk: Disk,
    readonly poolId: string,
    readonly diskId: string,
  ) {
    this.#name = `capstan-${poolId}-${diskId}`;
  }

  static async findOn(disk: Disk): Promise<Home[]> {
    const names = await disk.list('').catch((error) => (isAbsence(error) ? [] : Promise.reject(error)));
    return names.flatMap((name) => {
      const [, poolId, diskId] = HOME_NAME.exec(name) ?? [];
      return poolId && diskId ? [new Home(disk, poolId, diskId)] : [];
    });
  }

  async create(): Promise<void> {
    await this.disk.makeDirectory(this.#name);
    await this.disk.syncDirectory('');
  }

  /** Keeps other processes out, and readies the disk for writing. */
  async claim(): Promise<void> {
    this.#lock ??= await this.disk.lock(this.#path('lock'));
    if (!this.#lock) {
      throw new CapstanError(
        'busy',
        `the pool on ${this.disk.path} is in use by another Capstan process. Stop that one first.`,
      );
    }
    this.#directories.clear();
    for (const directory of [CONTAINERS, LOGS, STAGING]) await this.disk.makeDirectory(this.#path(directory));
    await this.syncDirectory('');
    for (const name of await this.list(STAGING)) await this.remove(`${STAGING}/${name}`);
  }

  async release(): Promise<void> {
    await this.#lock?.close().catch(() => {});
    this.#lock = undefined;
  }

  /** The newer of the label's two copies that is sound. */
  async readLabel(): Promise<Label | undefined> {
    const copies = await Promise.all(
      [0, 1].map(async (slot) => {
        const read = async (file: DiskFile) => readBytes(file, 0, Math.min(await file.size(), MAX_LABEL_BYTES));
        const bytes = await this.use(`label-${slot}`, 'read', read).catch(() => undefined);
        return bytes && decodeLabel(bytes, this.disk.path);
      }),
    );
    return copies.filter((label) => label?.poolId === this.poolId).sort((a, b) => b!.generation - a!.generation)[0];
  }

  /** Overwrites the older copy in place, which works on a full disk too. */
  async writeLabel(label: Label): Promise<void> {
    await this.write(`label-${label.generation % 2}`, padded([encodeLabel(label)], label.stripeBytes), 'update');
  }

  open(name: string, mode: OpenMode): Promise<DiskFile> {
    return this.disk.open(this.#path(name), mode);
  }

  async use<T>(name: string, mode: OpenMode, task: (file: DiskFile) => Promise<T>): Promise<T> {
    const file = await this.open(name, mode);
    try {
      return await task(file);
    } finally {
      await file.close();
    }
  }

  /** Writes a file durably. A crash may leave part of it. */
  async write(name: string, parts: Parts, mode: OpenMode = 'replace'): Promise<void> {
    await this.#makeParentOf(name);
    await this.#fill(name, mode, (file) => file.write(parts, 0));
    await this.syncDirectory(dirname(name));
  }

  /** Writes a file durably. A crash leaves all of it, or what was there before. */
  async install(name: string, fill: (file: DiskFile) => Promise<void>): Promise<void> {
    const staged = `${STAGING}/${this.#stagedCount++}`;
    await this.#makeParentOf(name);
    try {
      await this.#fill(staged, 'replace', fill);
      await this.disk.rename(this.#path(staged), this.#path(name));
    } catch (error) {
      await this.remove(staged).catch(() => {});
      throw error;
    }
    await this.syncDirectory(dirname(name));
  }

  remove(name: string): Promise<void> {
    return this.disk.remove(this.#path(name));
  }

  list(directory: string): Promise<string[]> {
    return this.disk.list(this.#path(directory));
  }

  syncDirectory(directory: string): Promise<void> {
    return this.disk.syncDirectory(this.#path(directory));
  }

  #fill(name: string, mode: OpenMode, fill: (file: DiskFile) => Promise<void>): Promise<void> {
    return this.use(name, mode, async (file) => {
      await fill(file);
      await file.sync();
    });
  }

  async #makeParentOf(name: string): Promise<void> {
    const directory = dirname(name);
    if (dirname(directory) !== CONTAINERS || this.#directories.has(directory)) return;
    await this.disk.makeDirectory(this.#path(directory));
    await this.syncDirectory(CONTAINERS);
    this.#directories.add(directory);
  }

  #path(name: string): string {
    return name === '' || name === '.' ? this.#name : `${this.#name}/${name}`;
  }
}
