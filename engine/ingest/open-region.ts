import { loops } from '../native/index.js';
import type { Ingest } from './ingest.js';

/** Chunks that will be compressed as one. They stay in their segment's slab, if it lasts, until a worker fetches them. */
export class OpenRegion {
  sizeBytes = 0;
  chunkCount = 0;
  #buffer: Buffer | undefined;
  /** What has still to be copied to the buffer. */
  #borrowed: { source: Uint8Array; moves: number[] } | undefined;

  constructor(private readonly ingest: Ingest) {}

  /** `source` is shared memory, and must stay as it is until `copyIn` or `compress` has ended. */
  add(source: Uint8Array, offset: number, lengthBytes: number): void {
    if (this.#borrowed?.source !== source) this.copyIn();
    this.#borrowed ??= { source, moves: [] };
    this.#borrowed.moves.push(offset, this.sizeBytes, lengthBytes);
    this.sizeBytes += lengthBytes;
    this.chunkCount++;
  }

  copyIn(): void {
    const borrowed = this.#takeBorrowed();
    if (borrowed) loops.scatter(borrowed.source, this.#bytes, borrowed.moves);
  }

  /** Returns the bytes to store, which are valid until `release`. They are a zstd frame if they are fewer than before. */
  async compress(): Promise<Uint8Array> {
    const { workers, tuning } = this.ingest;
    const bytes = this.#bytes;
    return bytes.subarray(0, await workers.run('compressRegion', bytes, tuning.compression, this.#takeBorrowed()));
  }

  release(): void {
    if (this.#buffer) this.ingest.regionBuffers.give(this.#buffer);
    this.#buffer = undefined;
  }

  get #bytes(): Buffer {
    this.#buffer ??= this.ingest.regionBuffers.take();
    return this.#buffer.subarray(0, this.sizeBytes);
  }

  #takeBorrowed() {
    const borrowed = this.#borrowed;
    this.#borrowed = undefined;
    return borrowed && { source: borrowed.source, moves: new Uint32Array(borrowed.moves) };
  }
}
