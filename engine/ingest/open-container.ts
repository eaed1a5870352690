import { BufferPool } from '../../common/buffer-pool.js';
import { MiB } from '../../common/units.js';
import { MAX_CONTAINER_CHUNKS, type RegionContent } from '../containers/directory.js';
import { loops } from '../native/index.js';
import type { Ingest } from './ingest.js';
import { OpenRegion } from './open-region.js';

const frameStores = new BufferPool(64 * MiB);

/** A container that is being filled or written. Its chunks have their slots, and can be referred to, from the start. */
export class OpenContainer {
  /** The lengths of its chunks together. */
  rawBytes = 0;
  /** Set while a full region waits for its turn to be compressed. */
  stall: Promise<void> | undefined;
  readonly #lengths: number[] = [];
  readonly #regions: Promise<RegionContent>[] = [];
  #filling: OpenRegion | undefined;
  /** Where its compressed regions are kept, so that their larger buffers can be used again. */
  #frames: { store: Buffer; sizeBytes: number } | undefined;
  /** The regions that are not kept there. */
  readonly #held = new Set<OpenRegion>();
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

  /** Adds chunk `index` of a segment, and returns its slot. `source` is in use until `letGo` has resolved. */
  add(source: Uint8Array, chunks: Uint32Array, words: Int32Array, index: number): number {
    if (this.#lengths.length === 0) this.ingest.unwritten.set(this.id, this);
    this.#filling ??= new OpenRegion(this.ingest);
    const lengthBytes = chunks[2 * index + 1]!;
    this.#filling.add(source, chunks[2 * index]!, lengthBytes);
    this.rawBytes += lengthBytes;
    this.ingest.unwrittenBytes += lengthBytes;
    this.ingest.index.cache.append(this.id, words, index);
    if (this.#filling.sizeBytes >= this.ingest.tuning.regionBytes) this.#closeRegion();
    return this.#lengths.push(lengthBytes) - 1;
  }

  /** Resolves once it has its own copy of every chunk added so far. */
  async letGo(): Promise<void> {
    this.#filling?.copyIn();
    await Promise.allSettled(this.#regions);
  }

  /** Takes no more chunks. Resolves once it is durable. Any stream that refers to it may call this, at any time. */
  seal(): Promise<void> {
    this.#sealed ??= this.#write();
    return this.#sealed;
  }

  #closeRegion(): void {
    if (!this.#filling) return;
    const region = this.#compress(this.#filling);
    this.#filling = undefined;
    // A failure is reported by `seal`.
    region.catch(() => {});
    this.#regions.push(region);
  }

  async #compress(region: OpenRegion): Promise<RegionContent> {
    const { compressions } = this.ingest;
    const { sizeBytes, chunkCount } = region;
    this.#held.add(region);
    if (!compressions.tryAcquire()) {
      this.stall = compressions.acquire();
      await this.stall;
      this.stall = undefined;
    }
    const bytes = await region.compress().finally(() => compressions.release());
    this.#compressed.rawBytes += sizeBytes;
    this.#compressed.storedBytes += bytes.length;
    const compressed = bytes.length < sizeBytes;
    return { bytes: compressed ? this.#keep(region, bytes) : bytes, compressed, chunkCount };
  }

  #keep(region: OpenRegion, frame: Uint8Array): Uint8Array {
    this.#frames ??= { store: frameStores.take(this.ingest.tuning.containerBytes), sizeBytes: 0 };
    const kept = this.#frames.store.subarray(this.#frames.sizeBytes, this.#frames.sizeBytes + frame.length);
    if (kept.length < frame.length) return frame;
    loops.copy(frame, kept, 0);
    this.#frames.sizeBytes += frame.length;
    this.#held.delete(region);
    region.release();
    return kept;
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
      for (const region of this.#held) region.release();
      this.#held.clear();
      if (this.#frames) frameStores.give(this.#frames.store);
      this.#frames = undefined;
      this.#regions.length = 0;
      this.#lengths.length = 0;
    }
  }
}
