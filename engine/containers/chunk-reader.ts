import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { KiB, MiB } from '../../common/units.js';
import type { Pool } from '../pool/pool.js';
import { SharedBuffers, sharedBuffer } from '../workers/shared-buffers.js';
import type { Workers } from '../workers/workers.js';
import type { Directory, Region } from './directory.js';
import { type Extraction, WANT } from './regions.js';

/** Neighbouring regions are read together, in batches small enough to spread one container over the workers. */
const BATCH_BYTES = 1 * MiB + 128 * KiB;
const BATCH_REGIONS = 8;

/** Part of a chunk, and where in the target it belongs. */
export interface Want {
  slot: number;
  chunkOffset: number;
  lengthBytes: number;
  targetOffset: number;
}

export interface Miss<W extends Want> {
  want: W;
  error: unknown;
}

/** The stored bytes that some wants need: a compressed region, or just part of a raw one. */
interface Need<W extends Want> extends Region {
  wants: W[];
}

/** Fetches chunks from containers, and checks each against its fingerprint. */
export class ChunkReader {
  /** How many times a container has been visited for chunks: the cost of fragmentation. */
  containerReads = 0;
  /** Where to turn for chunks that cannot be read. It fills what it can, and returns the rest. */
  rescue:
    | (<W extends Want>(directory: Directory, misses: Miss<W>[], target: Uint8Array) => Promise<Miss<W>[]>)
    | undefined;
  readonly #buffers = new SharedBuffers(BATCH_BYTES);
  readonly #batches: Semaphore;
  /** For the batches that the disks cannot give at once. They may wait on a network, and must not hold up the rest. */
  readonly #detours: Semaphore;

  /** `pool` also reaches what is off site, and `local` does not. */
  constructor(
    private readonly pool: Pool,
    private readonly local: Pool,
    private readonly workers: Workers,
  ) {
    this.#batches = new Semaphore(4 * workers.count + 4);
    this.#detours = new Semaphore(this.#batches.permits);
  }

  /** Fills the wants into `target`, which is shared memory, and returns those it could not. It never rejects. */
  async read<W extends Want>(directory: Directory, wants: W[], target: Uint8Array): Promise<Miss<W>[]> {
    const misses = await this.readOwn(directory, wants, target);
    return misses.length > 0 && this.rescue ? this.rescue(directory, misses, target) : misses;
  }

  /** Like `read`, from the container itself and no copy. */
  async readOwn<W extends Want>(directory: Directory, wants: W[], target: Uint8Array): Promise<Miss<W>[]> {
    this.containerReads++;
    const batches = batchNeighbours(findNeeds(directory, wants));
    const misses = batches.map((batch) => this.#readBatch(directory, batch, target));
    return (await Promise.all(misses)).flat();
  }

  async readChunk(directory: Directory, slot: number): Promise<Buffer> {
    if (slot >= directory.chunkCount) throw damagedChunk(directory, slot);
    const chunk = sharedBuffer(directory.lengthOf(slot));
    const want = { slot, chunkOffset: 0, lengthBytes: chunk.length, targetOffset: 0 };
    const misses = await this.#readBatch(directory, findNeeds(directory, [want]), chunk);
    const [miss] = misses.length > 0 && this.rescue ? await this.rescue(directory, misses, chunk) : misses;
    if (miss) throw miss.error;
    return chunk;
  }

  #readBatch<W extends Want>(directory: Directory, batch: Need<W>[], target: Uint8Array): Promise<Miss<W>[]> {
    return this.#batches
      .run(() => this.#extract(this.local, directory, batch, target))
      .catch(() => this.#detours.run(() => this.#readWhatCanBe(directory, batch, target)));
  }

  async #readWhatCanBe<W extends Want>(directory: Directory, batch: Need<W>[], target: Uint8Array): Promise<Miss<W>[]> {
    let smaller: Need<W>[];
    try {
      return await this.#extract(this.pool, directory, batch, target);
    } catch (error) {
      smaller = batch.length > 1 ? batch : halves(directory, batch[0]!);
      if (smaller.length === 0) return batch[0]!.wants.map((want) => ({ want, error }));
    }
    // One unreadable region, or chunk of a raw one, must not take its neighbours with it.
    const misses: Miss<W>[] = [];
    for (const need of smaller) misses.push(...(await this.#readWhatCanBe(directory, [need], target)));
    return misses;
  }

  async #extract<W extends Want>(pool: Pool, directory: Directory, batch: Need<W>[], target: Uint8Array) {
    const start = batch[0]!.offset;
    const lengthBytes = endOf(batch.at(-1)!) - start;
    const recycled = lengthBytes <= BATCH_BYTES ? this.#buffers.take() : undefined;
    const stored = recycled?.subarray(0, lengthBytes) ?? sharedBuffer(lengthBytes);
    try {
      await pool.readContainer(directory.id, start, stored);
      const extractions = batch.map((need) => planExtraction(directory, need, need.offset - start));
      const damage = await this.workers.run('extractChunks', stored, extractions, target);
      return batch.flatMap((need, index) => missesAmong(directory, need, damage[index]!));
    } finally {
      if (recycled) this.#buffers.give(recycled);
    }
  }
}

const endOf = ({ offset, storedBytes }: Region): number => offset + storedBytes;

function findNeeds<W extends Want>(directory: Directory, wants: W[]): Need<W>[] {
  const needs: Need<W>[] = [];
  let need: Need<W> | undefined;
  let regionIndex = 0;
  for (const want of wants.toSorted((a, b) => a.slot - b.slot)) {
    if (!need || want.slot >= need.endSlot) {
      while (want.slot >= directory.regions[regionIndex]!.endSlot) regionIndex++;
      need = { ...directory.regions[regionIndex]!, wants: [] };
      needs.push(need);
    }
    need.wants.push(want);
  }
  return needs.map((need) => (need.compressed ? need : narrow(directory, need)));
}

function narrow<W extends Want>(directory: Directory, need: Need<W>): Need<W> {
  const [firstSlot, endSlot] = [need.wants[0]!.slot, need.wants.at(-1)!.slot + 1];
  const offset = need.offset + directory.lengthOf(need.firstSlot, firstSlot);
  return { ...need, offset, firstSlot, endSlot, storedBytes: directory.lengthOf(firstSlot, endSlot) };
}

/** None, if the need cannot be read in parts. */
function halves<W extends Want>(directory: Directory, need: Need<W>): Need<W>[] {
  if (need.compressed || need.endSlot - need.firstSlot === 1) return [];
  const middle = (need.firstSlot + need.endSlot) >> 1;
  const sides = [need.wants.filter(({ slot }) => slot < middle), need.wants.filter(({ slot }) => slot >= middle)];
  return sides.map((wants) => narrow(directory, { ...need, wants }));
}

function batchNeighbours<W extends Want>(needs: Need<W>[]): Need<W>[][] {
  const batches: Need<W>[][] = [];
  for (const need of needs) {
    const batch = batches.at(-1);
    const adjacent = batch && endOf(batch.at(-1)!) === need.offset;
    if (adjacent && batch.length < BATCH_REGIONS && endOf(need) - batch[0]!.offset <= BATCH_BYTES) batch.push(need);
    else batches.push([need]);
  }
  return batches;
}

function planExtraction(directory: Directory, need: Need<Want>, offset: number): Extraction {
  const { firstSlot, endSlot, storedBytes, compressed } = need;
  const wants = new Uint32Array(need.wants.length * WANT.fields);
  for (let index = 0, at = 0; at < wants.length; at += WANT.fields) {
    const { slot, chunkOffset, targetOffset, lengthBytes } = need.wants[index++]!;
    wants[at + WANT.chunk] = slot - firstSlot;
    wants[at + WANT.chunkOffset] = chunkOffset;
    wants[at + WANT.targetOffset] = targetOffset;
    wants[at + WANT.length] = lengthBytes;
  }
  // Copies, since a view would take the whole directory to the worker with it.
  const starts = directory.starts.slice(firstSlot, endSlot + 1);
  const fingerprints = new Uint8Array(directory.fingerprintsOf(firstSlot, endSlot));
  return { offset, storedBytes, compressed, starts, fingerprints, wants };
}

function missesAmong<W extends Want>(directory: Directory, need: Need<W>, damagedChunks: number[]): Miss<W>[] {
  if (damagedChunks.length === 0) return [];
  const damaged = new Set(damagedChunks);
  return need.wants
    .filter(({ slot }) => damaged.has(slot - need.firstSlot))
    .map((want) => ({ want, error: damagedChunk(directory, want.slot) }));
}

function damagedChunk({ id }: Directory, slot: number): CapstanError {
  return new CapstanError('damaged', `chunk ${slot} of container ${id} does not match its fingerprint`);
}
