import { randomUUID } from 'node:crypto';
import { type FileHandle, open, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gunzip, gzip } from 'node:zlib';
import { CapstanError, messageOf } from '../../common/errors.js';

const [pack, unpack] = [promisify(gzip), promisify(gunzip)];

/** A place in the file, or with no length, in the list of notes kept in memory. */
export type NoteAddress = [position: number, lengthBytes: number];

/**
 * The working notes of one pass: in memory up to a limit, and beyond it in a file that has no name, so that a crash
 * leaves nothing behind. Notes decide what gets deleted, so those in the file carry gzip's checksum.
 */
export class Scratchpad {
  readonly #kept: Uint8Array[] = [];
  #keptBytes = 0;
  #file: Promise<FileHandle> | undefined;
  #fileBytes = 0;

  constructor(
    private readonly directory: string,
    readonly memoryBytes: number,
  ) {}

  /** `note` must not change afterwards. */
  async put(note: Uint8Array): Promise<NoteAddress> {
    if (this.#keptBytes + note.length <= this.memoryBytes) {
      this.#keptBytes += note.length;
      return [this.#kept.push(note) - 1, 0];
    }
    const packed = await pack(note, { level: 1 });
    const position = this.#fileBytes;
    this.#fileBytes += packed.length;
    await this.#withFile(async (file) => {
      const { bytesWritten } = await file.write(packed, 0, packed.length, position);
      if (bytesWritten < packed.length) throw new Error('its disk is full');
    });
    return [position, packed.length];
  }

  async get([position, lengthBytes]: NoteAddress): Promise<Uint8Array> {
    if (lengthBytes === 0) return this.#kept[position]!;
    return this.#withFile(async (file) => {
      const { buffer } = await file.read(Buffer.alloc(lengthBytes), 0, lengthBytes, position);
      return new Uint8Array(await unpack(buffer));
    });
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.#file?.then((file) => file.close())]);
  }

  async #withFile<T>(task: (file: FileHandle) => Promise<T>): Promise<T> {
    try {
      this.#file ??= openNameless(this.directory);
      return await task(await this.#file);
    } catch (cause) {
      const message = `cannot keep working notes in ${this.directory}: ${messageOf(cause)}. Make room there, and try again.`;
      throw new CapstanError('io', message, { cause });
    }
  }
}

async function openNameless(directory: string): Promise<FileHandle> {
  const path = join(directory, `notes-${randomUUID()}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
