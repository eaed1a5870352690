import { createHash } from 'node:crypto';
import type { CopyRecord } from '../../containers/copies.js';
import { type Directory, decodeDirectory, type RegionContent } from '../../containers/directory.js';
import { copyOf, copyParts } from '../../native/index.js';
import type { Pass } from '../pass.js';
import { buffers } from './slots.js';

/** A container's directory, and the bytes that it was decoded from. */
export interface Source {
  directory: Directory;
  bytes: Buffer;
  /** Whether they came from the container itself. */
  own: boolean;
}

/** Undefined if neither the container nor any copy of it has its directory. */
export async function openSource({ containers, copies }: Pass, id: number): Promise<Source | undefined> {
  try {
    const bytes = await containers.readDirectoryBytes(id);
    return { directory: decodeDirectory(id, bytes), bytes, own: true };
  } catch {
    const bytes = await copies.directoryBytes(id);
    return bytes && { directory: decodeDirectory(id, bytes), bytes, own: false };
  }
}

/** Gathers chunks of one source into a copy or a patch. */
export class CopyWriter {
  readonly #regions: RegionContent[];
  readonly #lengths: number[];
  readonly #fingerprints: Uint8Array[];
  #pending: Buffer[] = [];
  #pendingBytes = 0;

  constructor(
    private readonly pass: Pass,
    private readonly source: Source,
  ) {
    this.#regions = [{ bytes: source.bytes, compressed: false, chunkCount: 1 }];
    this.#lengths = [source.bytes.length];
    this.#fingerprints = [createHash('sha256').update(source.bytes).digest()];
  }

  get empty(): boolean {
    return this.#lengths.length === 1;
  }

  /** `bytes` are the chunk that belongs in that slot of the source. */
  readonly add = async (slot: number, bytes: Uint8Array): Promise<void> => {
    const kept = copyOf(bytes);
    this.#pending.push(kept);
    this.#pendingBytes += kept.length;
    this.#lengths.push(kept.length);
    this.#fingerprints.push(this.source.directory.fingerprintsOf(slot));
    if (this.#pendingBytes >= this.pass.tuning.regionBytes) await this.#closeRegion();
  };

  /** Resolves, with its id, once it is durable and reads can find it. */
  async write(record: CopyRecord, apartFrom: number[] = []): Promise<number> {
    const { containers, copies } = this.pass;
    await this.#closeRegion();
    const id = await containers.nextId();
    const fingerprints = Buffer.concat(this.#fingerprints);
    await containers.write(
      { id, kind: record.kind, regions: this.#regions, lengths: this.#lengths, fingerprints },
      undefined,
      {
        sourceId: this.source.directory.id,
        apartFrom,
        alongside: (tx) => copies.table.put(tx, [this.source.directory.id, id], record),
      },
    );
    return id;
  }

  async #closeRegion(): Promise<void> {
    if (this.#pending.length === 0) return;
    const { workers, tuning } = this.pass;
    const bytes = await buffers.lend(this.#pendingBytes, async (region) => {
      copyParts(this.#pending, region, 0);
      return copyOf(region.subarray(0, await workers.run('compressRegion', region, tuning.compression)));
    });
    this.#regions.push({ bytes, compressed: bytes.length < this.#pendingBytes, chunkCount: this.#pending.length });
    [this.#pending, this.#pendingBytes] = [[], 0];
  }
}
