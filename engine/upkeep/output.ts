import { CapstanError } from '../../common/errors.js';
import { MAX_CONTAINER_CHUNKS, type RegionContent } from '../containers/directory.js';
import type { CollectPass } from './pass.js';
import { isTiny } from './policy.js';
import type { Source } from './source.js';
import { unreadableAmong } from './verify.js';

export interface Chunk {
  source: Source;
  slot: number;
}

/** The container that survivors are going into. */
export class Output {
  #chunks: Chunk[] = [];
  #regions: RegionContent[] = [];
  #sizeBytes = 0;

  constructor(
    private readonly pass: CollectPass,
    private readonly deep: boolean,
  ) {}

  get tiny(): boolean {
    return isTiny(this.#sizeBytes, this.#chunks.length, this.pass.tuning);
  }

  async add(chunks: Chunk[], region: RegionContent): Promise<void> {
    if (this.#chunks.length + chunks.length > MAX_CONTAINER_CHUNKS) await this.seal();
    this.#chunks.push(...chunks);
    this.#regions.push(region);
    this.#sizeBytes += region.bytes.length;
    if (this.#sizeBytes >= this.pass.tuning.containerBytes) await this.seal();
  }

  /** Writes the container, reads it back, and only then forwards its chunks to it. */
  async seal(): Promise<void> {
    const { containers, index, pace, tally } = this.pass;
    const [chunks, regions] = [this.#chunks, this.#regions];
    [this.#chunks, this.#regions, this.#sizeBytes] = [[], [], 0];
    if (chunks.length === 0) return;

    const id = await containers.nextId();
    const lengths = chunks.map(({ source, slot }) => source.directory.lengthOf(slot));
    const fingerprints = Buffer.concat(chunks.map(({ source, slot }) => source.directory.fingerprintsOf(slot)));
    const hooks = index.hooksOf(fingerprints);
    const record = await containers.write({ id, kind: 'data', regions, lengths, fingerprints, deep: this.deep }, hooks);
    tally.copiedBytes += record.storedBytes;
    tally.freedBytes -= record.storedBytes;
    await this.#readBack(id, fingerprints);
    index.sparse.add(hooks, id);
    for (const [newSlot, { source, slot }] of chunks.entries()) source.forward(slot, [id, newSlot]);
    await pace.step();
  }

  async #readBack(id: number, fingerprints: Buffer): Promise<void> {
    const directory = await this.pass.containers.readDirectory(id);
    const slots = Array.from({ length: directory.chunkCount }, (_, slot) => slot);
    const [cause] = (await unreadableAmong(this.pass.chunks, directory, slots)).values();
    if (cause === undefined && fingerprints.equals(directory.fingerprints)) return;
    const message = `container ${id} did not read back as it was written, so the originals stay. Check the disks and memory.`;
    throw new CapstanError('io', message, { cause });
  }
}
