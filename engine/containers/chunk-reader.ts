import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import { KiB, MiB } from '../../common/units.js';
import type { Pool } from '../pool/pool.js';
import { SharedBuffers, sharedBuffer } from '../workers/shared-buffers.js';
import type { Workers } from '../workers/workers.js';
import type { Directory } from './directory.js';
import { endOf, extractionOf, findNeeds, halves, type Moves, type Need, splitMoves } from './needs.js';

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

/** One visit to a container. */
interface Fetch {
  directory: Directory;
  target: Uint8Array;
  /** The slots that could not be read, with the reasons. */
  failures: Map<number, unknown>;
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

  /** Fills the wants into `target`, which is shared memory, and returns those it could not. It rejects only for a slot that does not exist. */
  async read<W extends Want>(directory: Directory, wants: W[], target: Uint8Array): Promise<Miss<W>[]> {
    return this.#rescued(directory, await this.readOwn(directory, wants, target), target);
  }

  /** Like `read`, from the container itself and no copy. */
  async readOwn<W extends Want>(directory: Directory, wants: W[], target: Uint8Array): Promise<Miss<W>[]> {
    this.containerReads++;
    return missesAmong(wants, await this.#fetch(directory, movesOf(directory, wants), target));
  }

  /** Like `read`, for a caller that has no need to know where chunks start, unless one fails. */
  async move(directory: Directory, moves: Moves, target: Uint8Array): Promise<Miss<Want>[]> {
    this.containerReads++;
    const failures = await this.#fetch(directory, moves, target);
    if (failures.size === 0) return [];
    return this.#rescued(directory, missesAmong(wantsOf(directory, moves), failures), target);
  }

  async readChunk(directory: Directory, slot: number): Promise<Buffer> {
    if (slot >= directory.chunkCount) throw damagedChunk(directory, slot);
    const chunk = sharedBuffer(directory.lengthOf(slot));
    const wants = [{ slot, chunkOffset: 0, lengthBytes: chunk.length, targetOffset: 0 }];
    const failures = await this.#fetch(directory, movesOf(directory, wants), chunk);
    const [miss] = await this.#rescued(directory, missesAmong(wants, failures), chunk);
    if (miss) throw miss.error;
    return chunk;
  }

  #rescued<W extends Want>(directory: Directory, misses: Miss<W>[], target: Uint8Array) {
    return misses.length > 0 && this.rescue ? this.rescue(directory, misses, target) : misses;
  }

  async #fetch(directory: Directory, moves: Moves, target: Uint8Array): Promise<Fetch['failures']> {
    const fetch: Fetch = { directory, target, failures: new Map() };
    const reads = batchNeighbours(findNeeds(directory, moves)).map((batch) =>
      this.#batches
        .run(() => this.#extract(this.local, fetch, batch))
        .catch(() => this.#detours.run(() => this.#extractWhatCanBe(fetch, batch))),
    );
    await Promise.all(reads);
    return fetch.failures;
  }

  /** One unreadable region, or chunk of a raw one, must not take its neighbours with it. */
  async #extractWhatCanBe(fetch: Fetch, batch: Need[]): Promise<void> {
    try {
      await this.#extract(this.pool, fetch, batch);
    } catch (error) {
      const first = batch[0]!;
      const smaller = batch.length > 1 ? batch : halves(fetch.directory, first);
      for (const need of smaller) await this.#extractWhatCanBe(fetch, [need]);
      if (smaller.length > 0) return;
      for (let slot = first.firstSlot; slot < first.endSlot; slot++) fetch.failures.set(slot, error);
    }
  }

  async #extract(pool: Pool, { directory, target, failures }: Fetch, batch: Need[]): Promise<void> {
    const start = batch[0]!.offset;
    const lengthBytes = endOf(batch.at(-1)!) - start;
    const recycled = lengthBytes <= BATCH_BYTES ? this.#buffers.take() : undefined;
    const stored = recycled?.subarray(0, lengthBytes) ?? sharedBuffer(lengthBytes);
    try {
      await pool.readContainer(directory.id, start, stored);
      const extractions = batch.map((need) => extractionOf(directory, need, need.offset - start));
      const damage = await this.workers.run('extractChunks', stored, extractions, target);
      const slots = batch.flatMap(({ firstSlot }, index) => damage[index]!.map((chunk) => firstSlot + chunk));
      for (const slot of slots) failures.set(slot, damagedChunk(directory, slot));
    } finally {
      if (recycled) this.#buffers.give(recycled);
    }
  }
}

function batchNeighbours(needs: Need[]): Need[][] {
  const batches: Need[][] = [];
  for (const need of needs) {
    const batch = batches.at(-1);
    const adjacent = batch && endOf(batch.at(-1)!) === need.offset;
    if (adjacent && batch.length < BATCH_REGIONS && endOf(need) - batch[0]!.offset <= BATCH_BYTES) batch.push(need);
    else batches.push([need]);
  }
  return batches;
}

function movesOf({ starts }: Directory, wants: Want[]): Moves {
  const moves: Moves = [];
  for (const want of wants) moves.push(starts[want.slot]! + want.chunkOffset, want.targetOffset, want.lengthBytes);
  return moves;
}

function wantsOf({ starts }: Directory, moves: Moves): Want[] {
  const wants: Want[] = [];
  for (const [slot, own] of splitMoves(moves, starts)) {
    for (let at = 0; at < own.length; at += 3) {
      wants.push({
        slot,
        chunkOffset: own[at]! - starts[slot]!,
        targetOffset: own[at + 1]!,
        lengthBytes: own[at + 2]!,
      });
    }
  }
  return wants;
}

function missesAmong<W extends Want>(wants: W[], failures: Fetch['failures']): Miss<W>[] {
  return wants.filter(({ slot }) => failures.has(slot)).map((want) => ({ want, error: failures.get(want.slot) }));
}

function damagedChunk({ id }: Directory, slot: number): CapstanError {
  return new CapstanError('damaged', `chunk ${slot} of container ${id} does not match its fingerprint`);
}
