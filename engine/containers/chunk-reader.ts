import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { KiB, MiB } from '../../common/units.js';
import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import type { Pool } from '../pool/pool.js';
import { SharedBuffers, sharedBuffer } from '../workers/shared-buffers.js';
import type { Workers } from '../workers/workers.js';
import type { Directory, Region } from './directory.js';
import type { Extraction } from './regions.js';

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

  constructor(
    private readonly pool: Pool,
    private readonly workers: Workers,
  ) {
    this.#batches = new Semaphore(4 * workers.count + 4);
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
    const misses = batches.map((batch) => this.#batches.run(() => this.#readBatch(directory, batch, target)));
    return (await Promise.all(misses)).flat();
  }

  async readChunk(directory: Directory, slot: number): Promise<Buffer> {
    if (slot >= directory.chunkCount) throw damagedChunk(directory, slot);
    const chunk = sharedBuffer(directory.lengthOf(slot));
    const want = { slot, chunkOffset: 0, lengthBytes: chunk.length, targetOffset: 0 };
    const misses = await this.#batches.run(() => this.#readBatch(directory, findNeeds(directory, [want]), chunk));
    const [miss] = misses.length > 0 && this.rescue ? await this.rescue(directory, misses, chunk) : misses;
    if (miss) throw miss.error;
    return chunk;
  }

  async #readBatch<W extends Want>(directory: Directory, batch: Need<W>[], target: Uint8Array): Promise<Miss<W>[]> {
    const start = batch[0]!.offset;
    const lengthBytes = endOf(batch.at(-1)!) - start;
    const recycled = lengthBytes <= BATCH_BYTES ? this.#buffers.take() : undefined;
    const stored = recycled?.subarray(0, lengthBytes) ?? sharedBuffer(lengthBytes);
    let smaller: Need<W>[];
    try {
      await this.pool.readContainer(directory.id, start, stored);
      const extractions = batch.map((need) => planExtraction(directory, need, need.offset - start));
      const damage = await this.workers.run('extractChunks', stored, extractions, target);
      return batch.flatMap(({ wants }, index) => missesAmong(directory, wants, damage[index]!));
    } catch (error) {
      smaller = batch.length > 1 ? batch : halves(directory, batch[0]!);
      if (smaller.length === 0) return batch[0]!.wants.map((want) => ({ want, error }));
    } finally {
      if (recycled) this.#buffers.give(recycled);
    }
    // One unreadable region, or chunk of a raw one, must not take its neighbours with it.
    const misses: Miss<W>[] = [];
    for (const need of smaller) misses.push(...(await this.#readBatch(directory, [need], target)));
    return misses;
  }
}

const endOf = ({ offset, storedBytes }: Region): number => offset + storedBytes;
const slotsOf = (wants: Want[]): number[] => [...new Set(wants.map(({ slot }) => slot))];

function findNeeds<W extends Want>(directory: Directory, wants: W[]): Need<W>[] {
  const needs: Need<W>[] = [];
  let regionIndex = 0;
  for (const want of wants.toSorted((a, b) => a.slot - b.slot)) {
    if (want.slot >= (needs.at(-1)?.endSlot ?? 0)) {
      while (want.slot >= directory.regions[regionIndex]!.endSlot) regionIndex++;
      needs.push({ ...directory.regions[regionIndex]!, wants: [] });
    }
    needs.at(-1)!.wants.push(want);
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
  const slots = slotsOf(need.wants);
  const ranges = new Uint32Array(slots.length * 2);
  const fingerprints = new Uint8Array(slots.length * FINGERPRINT_BYTES);
  for (const [index, slot] of slots.entries()) {
    ranges[2 * index] = directory.lengthOf(need.firstSlot, slot);
    ranges[2 * index + 1] = directory.lengthOf(slot);
    fingerprints.set(directory.fingerprintsOf(slot), index * FINGERPRINT_BYTES);
  }
  const moves = new Uint32Array(need.wants.length * 3);
  for (const [index, want] of need.wants.entries()) {
    moves[3 * index] = directory.lengthOf(need.firstSlot, want.slot) + want.chunkOffset;
    moves[3 * index + 1] = want.targetOffset;
    moves[3 * index + 2] = want.lengthBytes;
  }
  const rawBytes = need.compressed ? directory.lengthOf(need.firstSlot, need.endSlot) : undefined;
  return { offset, storedBytes: need.storedBytes, rawBytes, ranges, fingerprints, moves };
}

function missesAmong<W extends Want>(directory: Directory, wants: W[], damagedRanges: number[]): Miss<W>[] {
  if (damagedRanges.length === 0) return [];
  const slots = slotsOf(wants);
  const damaged = new Set(damagedRanges.map((index) => slots[index]));
  return wants
    .filter(({ slot }) => damaged.has(slot))
    .map((want) => ({ want, error: damagedChunk(directory, want.slot) }));
}

function damagedChunk({ id }: Directory, slot: number): CapstanError {
  return new CapstanError('damaged', `chunk ${slot} of container ${id} does not match its fingerprint`);
}
