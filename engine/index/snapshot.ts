import { type FileHandle, open, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { CapstanError } from '../../common/errors.js';
import { loops } from '../native/index.js';
import type { SparseIndex } from './sparse-index.js';

const SNAPSHOT_VERSION = 2;
/** A smaller index is rebuilt from the catalog in no time. */
const MIN_HOOKS = 10_000;
const FRAME = { checksum: 0, length: 1, number: 2, words: 3 };

const bytesOf = (words: Uint32Array): Uint8Array => new Uint8Array(words.buffer, words.byteOffset, words.byteLength);

/**
 * The sparse index's tables, saved in the cache directory as they are in memory. The file is a series of frames, each
 * a number and some bytes: first the container up to which it is complete, with a label; then each shard.
 */
export class IndexSnapshot {
  readonly #path: string;
  readonly #label: Buffer;
  #savedRevision = 0;

  constructor(directory: string, poolId: string) {
    this.#path = join(directory, 'sparse-index');
    this.#label = Buffer.from(`Capstan sparse index ${SNAPSHOT_VERSION} ${poolId}`);
  }

  /** Fills an empty index, or throws and leaves it empty. Returns the id up to which it has every container. */
  async read(sparse: SparseIndex): Promise<number> {
    const file = await open(this.#path);
    try {
      const { size } = await file.stat();
      const [coveredId, label] = await readFrame(file, size);
      if (!this.#label.equals(label)) throw new CapstanError('invalid', `${this.#path} is of another pool or release`);
      const frames: [count: number, entries: Uint8Array<ArrayBuffer>][] = [];
      for (const _ of sparse.shards) frames.push(await readFrame(file, size));
      for (const [index, [count, entries]] of frames.entries()) {
        Object.assign(sparse.shards[index]!, { count, entries: new Uint32Array(entries.buffer) });
      }
      sparse.newestId = coveredId;
      return coveredId;
    } finally {
      await file.close();
    }
  }

  /** The index may be in use meanwhile. It is not flushed: a torn file fails its checksums. */
  async write(sparse: SparseIndex, coveredId: number): Promise<void> {
    const { revision } = sparse;
    if (revision === this.#savedRevision) return;
    if (sparse.hookCount < MIN_HOOKS) return rm(this.#path, { force: true });
    const partial = `${this.#path}.partial`;
    const file = await open(partial, 'w', 0o600);
    try {
      await writeFrame(file, coveredId, this.#label);
      for (const { count, entries } of sparse.shards) await writeFrame(file, count, bytesOf(entries.slice()));
      await rename(partial, this.#path);
      this.#savedRevision = revision;
    } finally {
      await file.close();
      await rm(partial, { force: true });
    }
  }
}

const checksumOf = (number: number, bytes: Uint8Array): number => (loops.crc32c(bytes) ^ number) >>> 0;

async function writeFrame(file: FileHandle, number: number, bytes: Uint8Array): Promise<void> {
  await file.writeFile(bytesOf(Uint32Array.of(checksumOf(number, bytes), bytes.length, number)));
  await file.writeFile(bytes);
}

async function readFrame(file: FileHandle, fileBytes: number): Promise<[number, Uint8Array<ArrayBuffer>]> {
  const head = new Uint32Array(FRAME.words);
  const { bytesRead } = await file.read(head, 0, head.byteLength, null);
  const bytes = new Uint8Array(Math.min(head[FRAME.length]!, fileBytes));
  await file.read(bytes, 0, bytes.length, null);
  const number = head[FRAME.number]!;
  if (bytesRead === head.byteLength && checksumOf(number, bytes) === head[FRAME.checksum]) return [number, bytes];
  throw new CapstanError('damaged', 'the saved sparse index is damaged');
}
