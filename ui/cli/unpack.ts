import { randomUUID } from 'node:crypto';
import {
  chmodSync,
  lchownSync,
  linkSync,
  lstatSync,
  lutimesSync,
  mkdirSync,
  renameSync,
  rmSync,
  type Stats,
  symlinkSync,
  unlinkSync,
} from 'node:fs';
import { open } from 'node:fs/promises';
import { type Member, normalised, type ReadAt } from '../../common/tar/members.js';
import type { Chunks } from './transport.js';

const LATEST_DATE_MS = 8.64e15;

export type Content = AsyncIterable<[offset: number, bytes: Uint8Array]>;

/** Reads a stream at offsets that only grow. */
export function forwardReader(chunks: Chunks): ReadAt {
  const iterator = chunks[Symbol.asyncIterator]();
  let [held, heldOffset]: [Uint8Array, number] = [new Uint8Array(), 0];
  return async (offset, lengthBytes) => {
    const pieces: Uint8Array[] = [];
    for (;;) {
      pieces.push(held.subarray(Math.max(0, offset - heldOffset), offset + lengthBytes - heldOffset));
      const next = heldOffset + held.length < offset + lengthBytes && (await iterator.next());
      if (!next || next.done) return Buffer.concat(pieces);
      [held, heldOffset] = [next.value, heldOffset + held.length];
    }
  };
}

/**
 * Writes a tar's members below one directory, and nowhere else: it refuses "..", follows no symbolic link, and never
 * writes into a file that exists, which might be a hard link to one outside. Names are latin1, a character a byte.
 */
export class Unpacker {
  readonly #written = new Set<string>();
  readonly #madeDirectories = new Set<string>();
  readonly #directories: Member[] = [];

  constructor(
    private readonly root: string,
    private readonly overwrites: boolean,
  ) {}

  /** Throws the reason why a member was left out. */
  async write(member: Member, content: () => Content): Promise<void> {
    const { name, kind, link } = member;
    if (name.split('/').includes('..')) throw new Error('its name leads out of the target');
    if (kind === 'other') throw new Error('it is a device, a pipe, or part of a file from another volume');
    if (kind === 'directory') {
      this.#enter(name);
      if (this.#madeDirectories.has(name)) this.#directories.push(member);
      return;
    }
    if (kind === 'link' && normalised(link) === name && this.#written.has(name)) return;
    this.#enter(parentOf(name));
    const existing = this.#lstat(name);
    if (existing?.isDirectory()) throw new Error('a directory is in the way');
    if (!existing) await this.#create(this.#pathOf(name), member, content);
    else if (this.overwrites || this.#written.has(name)) await this.#replace(member, content);
    else throw new Error('it exists. Use --overwrite to replace it');
    this.#written.add(name);
  }

  /** Directories get their modes and times last, as these may forbid or be changed by writing in them. */
  finish(): void {
    for (const member of this.#directories.reverse()) restoreAttributes(this.#pathOf(member.name), member);
  }

  #pathOf(name: string): Buffer {
    return Buffer.concat([Buffer.from(`${this.root}/`), Buffer.from(name, 'latin1')]);
  }

  #lstat(name: string): Stats | undefined {
    return lstatSync(this.#pathOf(name), { throwIfNoEntry: false });
  }

  #enter(directory: string): void {
    if (directory === '' || this.#madeDirectories.has(directory)) return;
    this.#enter(parentOf(directory));
    const existing = this.#lstat(directory);
    if (existing?.isDirectory()) return;
    if (existing) throw new Error('a file or a symbolic link is in the way');
    mkdirSync(this.#pathOf(directory));
    this.#madeDirectories.add(directory);
  }

  async #create(path: Buffer, member: Member, content: () => Content): Promise<void> {
    const { kind, link } = member;
    // A hard link whose target was not written gets content of its own.
    if (kind === 'link' && this.#written.has(normalised(link))) return linkSync(this.#pathOf(normalised(link)), path);
    if (kind === 'symlink') symlinkSync(Buffer.from(link, 'latin1'), path);
    else await writeFile(path, member, content());
    restoreAttributes(path, member);
  }

  /** What is there stays until the member is whole, since the backup may turn out to be damaged. */
  async #replace(member: Member, content: () => Content): Promise<void> {
    const draft = this.#pathOf(`${parentOf(member.name)}/.capstan-${randomUUID()}.part`);
    try {
      await this.#create(draft, member, content);
      renameSync(draft, this.#pathOf(member.name));
    } finally {
      // Renaming also leaves it, if both names are links to one file.
      rmSync(draft, { force: true });
    }
  }
}

const parentOf = (name: string): string => name.slice(0, Math.max(0, name.lastIndexOf('/')));

async function writeFile(path: Buffer, { extents, sizeBytes }: Member, content: Content): Promise<void> {
  const file = await open(path, 'wx', 0o600);
  try {
    for await (const [offset, bytes] of content) {
      for (let done = 0; done < bytes.length; )
        done += (await file.write(bytes, done, bytes.length - done, offset + done)).bytesWritten;
    }
    if (extents) await file.truncate(sizeBytes);
  } catch (error) {
    unlinkSync(path);
    throw error;
  } finally {
    await file.close();
  }
}

/** As tar does, only root restores owners and the set-ID bits. */
function restoreAttributes(path: Buffer, { kind, mode, uid, gid, modifiedAtMs }: Member): void {
  const isRoot = process.getuid?.() === 0;
  if (isRoot && [uid, gid].every((id) => id === id >>> 0)) lchownSync(path, uid, gid);
  if (kind !== 'symlink') chmodSync(path, isRoot ? mode : mode & 0o777);
  lutimesSync(path, new Date(), new Date(Math.abs(modifiedAtMs) < LATEST_DATE_MS ? modifiedAtMs : 0));
}
