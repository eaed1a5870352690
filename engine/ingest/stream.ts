import { Semaphore } from '../../common/semaphore.js';
import { asWords } from '../index/fingerprints.js';
import { encodeRecipe, extendRuns, type Run, ZEROS } from '../segments/recipe.js';
import type { Analysis } from './analyse.js';
import { Capping, type Placement } from './capping.js';
import type { Ingest } from './ingest.js';
import type { OpenContainer } from './open-container.js';
import { PackedSegment } from './packed-segment.js';
import { Packer } from './packer.js';
import type { Cut } from './segmenter.js';

/** A segment's chunks and their fingerprints, and the containers that have yet to let go of its bytes. */
interface Supply {
  bytes: Buffer;
  chunks: Uint32Array;
  words: Int32Array;
  borrowers: Set<OpenContainer>;
}

/** Deduplicates one object's segments. They are chunked side by side, on the workers, and then packed in order. */
export class IngestStream {
  readonly #capping: Capping;
  readonly #order = new Semaphore();
  #ownPacker: Packer | undefined;

  constructor(private readonly ingest: Ingest) {
    this.#capping = new Capping(ingest.index.cache, ingest.tuning);
  }

  /** `buffer` is shared memory, and is in use until the promise settles. */
  async deduplicate(buffer: Buffer, { lengthBytes, spans }: Cut): Promise<PackedSegment> {
    const bytes = buffer.subarray(0, lengthBytes);
    const analysing = this.ingest.workers.run('analyseSegment', bytes, spans);
    // Its failure is met below, when this segment's turn comes.
    analysing.catch(() => {});
    const borrowers = new Set<OpenContainer>();
    try {
      return await this.#order.run(async () => this.#store(bytes, await analysing, borrowers));
    } finally {
      await Promise.all([...borrowers].map((container) => container.letGo()));
    }
  }

  /** After the last segment, writes out the stream's container, whether or not anything still waits for it. */
  end(): void {
    void this.#order.run(() => void this.#ownPacker?.finish());
  }

  async #store(bytes: Buffer, analysis: Analysis, borrowers: Set<OpenContainer>): Promise<PackedSegment> {
    const { index, tuning, sharedPacker } = this.ingest;
    const { chunks, fingerprints, digest, layout } = analysis;
    const hooks = index.hooksOf(fingerprints);
    const representative = await index.prefetch(fingerprints, hooks);

    const words = asWords(fingerprints);
    const placement = { containerIds: new Uint32Array(chunks.length / 2), slots: new Uint16Array(chunks.length / 2) };
    const segment = new PackedSegment(this.ingest, hooks);
    for (const containerId of this.#capping.place(words, chunks, placement)) segment.referTo(containerId);
    index.cache.trim();

    // Small files share containers. Anything larger gets its own, so that a restore reads nothing else.
    if (bytes.length >= tuning.smallFlushBytes) this.#ownPacker ??= new Packer(this.ingest);
    const packer = this.#ownPacker ?? sharedPacker;
    try {
      await packer.lock.run(() => this.#pack({ bytes, chunks, words, borrowers }, placement, packer, segment));
    } catch (error) {
      segment.release();
      throw error;
    }

    segment.recipe = encodeRecipe({ lengthBytes: bytes.length, runs: runsOf(analysis, placement), digest, layout });
    if (representative) {
      segment.representative = { key: representative.key, containerId: placement.containerIds[representative.index]! };
    }
    return segment;
  }

  /** Gives a place to every chunk that has none. */
  async #pack(
    { bytes, chunks, words, borrowers }: Supply,
    { containerIds, slots }: Placement,
    packer: Packer,
    segment: PackedSegment,
  ): Promise<void> {
    const { cache } = this.ingest.index;
    for (let index = containerIds.indexOf(0); index >= 0; index = containerIds.indexOf(0, index + 1)) {
      const repeated = cache.find(words, index, this.#capping.isOwn);
      if (repeated !== 0) {
        containerIds[index] = repeated;
        slots[index] = cache.foundSlot;
        segment.referTo(repeated);
        continue;
      }
      while (!packer.ready) await packer.makeRoom();
      const container = packer.ready;
      containerIds[index] = container.id;
      slots[index] = container.add(bytes, chunks, words, index);
      segment.noteNew(container, chunks[2 * index + 1]!);
      if (borrowers.has(container)) continue;
      borrowers.add(container);
      this.#capping.addOwn(container.id);
    }
  }
}

function runsOf({ chunks, zeros }: Analysis, { containerIds, slots }: Placement): Run[] {
  const runs: Run[] = [];
  for (let index = 0; index < slots.length; index++) {
    extendRuns(runs, ZEROS, 0, zeros[index]!);
    extendRuns(runs, containerIds[index]!, slots[index]!, chunks[2 * index + 1]!);
  }
  extendRuns(runs, ZEROS, 0, zeros.at(-1)!);
  return runs;
}
