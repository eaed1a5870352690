import type { Catalog, Table } from '../catalog/catalog.js';
import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import { sharedBuffer } from '../workers/shared-buffers.js';
import type { ChunkReader, Miss, Want } from './chunk-reader.js';
import type { ContainerStore } from './container-store.js';
import { type Directory, decodeDirectory } from './directory.js';
import type { Losses } from './losses.js';

export const COPIES_TABLE = 'engine.copies';

/**
 * A `copy` is insurance: heavy chunks, whole, on one disk. A `patch` has parity, and holds what was saved of a damaged
 * container or found again elsewhere.
 */
export interface CopyRecord {
  kind: 'copy' | 'patch';
  /** A checksum of the slots that it was meant to hold, to tell whether it is still the copy that is wanted. */
  selection: number;
}

export const keyOf = ({ fingerprints }: Directory, slot: number): string =>
  Buffer.from(fingerprints.buffer, fingerprints.byteOffset + slot * FINGERPRINT_BYTES, FINGERPRINT_BYTES).toString(
    'latin1',
  );

/**
 * Containers that hold chunks of another, their source. The first chunk of each is the source's directory, and the
 * rest are found by fingerprint. No recipe names them: a read turns to them when the source fails it.
 */
export class Copies {
  readonly table: Table<[sourceId: number, copyId: number], CopyRecord>;

  constructor(
    catalog: Catalog,
    private readonly containers: ContainerStore,
    private readonly chunks: ChunkReader,
    private readonly losses: Losses,
  ) {
    this.table = catalog.table(COPIES_TABLE);
    containers.spareDirectory = async (id) => {
      losses.suspect(id);
      const bytes = await this.directoryBytes(id);
      return bytes && decodeDirectory(id, bytes);
    };
    chunks.rescue = (directory, misses, target) => this.#rescue(directory, misses, target).catch(() => misses);
  }

  async of(sourceId: number): Promise<(CopyRecord & { id: number })[]> {
    const found = [];
    for await (const [[, id], record] of this.table.scan({ prefix: [sourceId] })) found.push({ ...record, id });
    return found;
  }

  /** The source's directory, from the first copy that has it sound. */
  async directoryBytes(sourceId: number): Promise<Buffer | undefined> {
    for await (const copy of this.#directoriesOf(sourceId)) {
      const bytes = sharedBuffer(copy.lengthOf(0));
      const want = { slot: 0, chunkOffset: 0, lengthBytes: bytes.length, targetOffset: 0 };
      if ((await this.chunks.readOwn(copy, [want], bytes)).length === 0) return bytes;
    }
    return undefined;
  }

  /** Fills the wants from the source's copies, or those of one kind, and returns the rest. */
  async read<W extends Want>(
    source: Directory,
    wants: W[],
    target: Uint8Array,
    kind?: CopyRecord['kind'],
  ): Promise<W[]> {
    const left = new Set(wants);
    for await (const copy of this.#directoriesOf(source.id, kind)) {
      const slots = new Map(Array.from({ length: copy.chunkCount }, (_, slot) => [keyOf(copy, slot), slot]));
      const offered = [...left].flatMap((original) => {
        const slot = slots.get(keyOf(source, original.slot));
        return slot === undefined ? [] : [{ ...original, slot, original }];
      });
      const failed = new Set((await this.chunks.readOwn(copy, offered, target)).map(({ want }) => want));
      for (const want of offered) if (!failed.has(want)) left.delete(want.original);
      if (left.size === 0) break;
    }
    return [...left];
  }

  async #rescue<W extends Want>(source: Directory, misses: Miss<W>[], target: Uint8Array): Promise<Miss<W>[]> {
    this.losses.suspect(source.id);
    const wants = misses.map(({ want }) => want);
    const left = new Set(await this.read(source, wants, target));
    return misses.filter(({ want }) => left.has(want));
  }

  async *#directoriesOf(sourceId: number, kind?: CopyRecord['kind']): AsyncGenerator<Directory> {
    for (const copy of await this.of(sourceId)) {
      if (kind && copy.kind !== kind) continue;
      const directory = await this.containers.readDirectory(copy.id).catch(() => undefined);
      if (directory) yield directory;
    }
  }
}
