import { MAX_CONTAINER_CHUNKS, type RegionContent } from '../containers/directory.js';
import { loops } from '../native/index.js';
import type { Ingest } from './ingest.js';

const move = new Uint32Array(3);

/** A container that is being filled or written. Its chunks have their slots, and can be referred to, from the start. */
export class OpenContainer {
  /** The lengths of its chunks together. */
  rawBytes = 0;
  readonly #lengths: number[] = [];
  readonly #regions: Promise<RegionContent>[] = [];
  /** Those that are still in use as raw regions. */
  readonly #buffers = new Set<Buffer>();
  #filling: { buffer: Buffer; sizeBytes: number; chunkCount: number } | undefined;
  readonly #compressed = { rawBytes: 0, storedBytes: 0 };
  #sealed: Promise<void> | undefined;

  /** `expectedRatio` stands in for its own until a region has been compressed. */
  constructor(
    readonly id: number,
    private readonly ingest: Ingest,
    private readonly expectedRatio: number,
  ) {}

  /** Stored bytes for each raw one. */
  get ratio(): number {
    const { rawBytes, storedBytes } = this.#compressed;
    return rawBytes > 0 ? storedBytes / rawBytes : this.expectedRatio;
  }

  get sealed(): boolean {
    return this.#sealed !== undefined;
  }

  get full(): boolean {
    if (this.#lengths.length >= MAX_CONTAINER_CHUNKS) return true;
    return !this.#filling && this.rawBytes * this.ratio >= this.ingest.tuning.containerBytes;
  }

  /** Adds chunk `index` of a segment, and returns its slot. */
  add(source: Uint8Array, chunks: Uint32Array, words: Int32Array, index: number): number {
    if (this.#lengths.length === 0) this.ingest.unwritten.set(this.id, this);
    this.#filling ??= { buffer: this.ingest.regionBuffers.take(), sizeBytes: 0, chunkCount: 0 };
    const region = this.#filling;
    const lengthBytes = chunks[2 * index + 1]!;
    move[0] = chunks[2 * index]!;
    move[1] = region.sizeBytes;
    move[2] = lengthBytes;
    loops.scatter(source, region.buffer, move);
    region.sizeBytes += lengthBytes;
    region.chunkCount++;
    this.rawBytes += lengthBytes;
    this.ingest.unwrittenBytes += lengthBytes;
    this.ingest.index.cache.append(this.id, words, index);
    if (region.sizeBytes >= this.ingest.tuning.regionBytes) this.#closeRegion();
    return this.#lengths.push(lengthBytes) - 1;
  }

  /** Resolves once at most `count` of its regions await compression. */
  async backlogAtMost(count: number): Promise<void> {
    await Promise.allSettled([this.#regions.at(-1 - count)]);
  }

  get regionCount(): number {
    return this.#regions.length;
  }

  /** Takes no more chunks. Resolves once it is durable. Any stream that refers to it may call this, at any time. */
  seal(): Promise<void> {
    this.#sealed ??= this.#write();
    return this.#sealed;
  }

  #closeRegion(): void {
    if (!this.#filling) return;
    const { buffer, sizeBytes, chunkCount } = this.#filling;
    this.#filling = undefined;
    const region = this.#compress(buffer, sizeBytes, chunkCount);
    // A failure is reported by `seal`.
    region.catch(() => {});
    this.#regions.push(region);
  }

  async #compress(buffer: Buffer, sizeBytes: number, chunkCount: number): Promise<RegionContent> {
    const { workers, tuning, regionBuffers } = this.ingest;
    const raw = buffer.subarray(0, sizeBytes);
    this.#buffers.add(buffer);
    const frame = await workers.run('compressRegion', raw, tuning.compressionLevel);
    if (frame && this.#buffers.delete(buffer)) regionBuffers.give(buffer);
    this.#compressed.rawBytes += sizeBytes;
    this.#compressed.storedBytes += (frame ?? raw).length;
    return { bytes: frame ?? raw, compressed: frame !== undefined, chunkCount };
  }

  async #write(): Promise<void> {
    if (this.#lengths.length === 0) return;
    const { id, ingest } = this;
    const { containers, index } = ingest;
    this.#closeRegion();
    containers.holds.acquire(id);
    try {
      const fingerprints = index.cache.fingerprintsOf(id);
      const hooks = index.hooksOf(fingerprints);
      const regions = await Promise.all(this.#regions);
      await containers.write({ id, kind: 'data', regions, lengths: this.#lengths, fingerprints }, hooks);
      index.sparse.add(hooks, id);
      index.cache.close(id);
    } catch (error) {
      index.cache.evict(id);
      await Promise.allSettled(this.#regions);
      throw error;
    } finally {
      containers.holds.release(id);
      ingest.unwritten.delete(id);
      ingest.unwrittenBytes -= this.rawBytes;
      for (const buffer of this.#buffers) ingest.regionBuffers.give(buffer);
      this.#buffers.clear();
      this.#regions.length = 0;
      this.#lengths.length = 0;
    }
  }
}
