import { Semaphore } from '../../common/semaphore.js';
import type { Want } from '../containers/chunk-reader.js';
import { MAX_CONTAINER_CHUNKS, type RegionContent } from '../containers/directory.js';
import { MAX_CHUNK_BYTES } from '../native/byte-loops.js';
import { copyOf } from '../native/index.js';
import { sharedBuffer } from '../workers/shared-buffers.js';
import type { Compression } from '../workers/zstd.js';
import type { Stretch } from './ordering.js';
import { type Chunk, Output } from './output.js';
import type { CollectPass } from './pass.js';
import type { Source } from './source.js';
import { allOf } from './streams.js';

/** Small enough that a container can be filled to near its limit of chunks. */
const MAX_REGION_CHUNKS = MAX_CONTAINER_CHUNKS / 4;

type Fetch = Chunk & Want;

/** Copies survivors into new containers, in the order given, a buffer at a time. */
export class Copier {
  #buffer: Buffer | undefined;

  constructor(private readonly pass: CollectPass) {}

  /** Each chunk that could be read is forwarded to its copy. Lanes are kept apart. */
  async copy(lanes: Stretch[][], deep: boolean): Promise<void> {
    const { tuning } = this.pass;
    const regionBytes = deep ? tuning.deepRegionBytes : tuning.regionBytes;
    const output = new Output(this.pass, deep);
    for (const lane of lanes) {
      for (const fetches of this.#inBufferfuls(lane)) {
        const regions = cutRegions(await this.#fetch(fetches), regionBytes);
        const contents = await this.#compress(regions, deep ? tuning.deepCompression : tuning.compression);
        for (const [index, chunks] of regions.entries()) await output.add(chunks, contents[index]!);
      }
      if (!output.tiny) await output.seal();
    }
    await output.seal();
  }

  *#inBufferfuls(lane: Stretch[]): Generator<Fetch[]> {
    let fetches: Fetch[] = [];
    let targetOffset = 0;
    for (const { source, firstSlot, endSlot } of lane) {
      this.#buffer ??= sharedBuffer(Math.max(MAX_CHUNK_BYTES, this.pass.tuning.upkeepMemoryBytes));
      for (let slot = firstSlot; slot < endSlot; slot++) {
        const lengthBytes = source.directory.lengthOf(slot);
        if (targetOffset + lengthBytes > this.#buffer.length) {
          yield fetches;
          [fetches, targetOffset] = [[], 0];
        }
        fetches.push({ source, slot, chunkOffset: 0, lengthBytes, targetOffset });
        targetOffset += lengthBytes;
      }
    }
    yield fetches;
  }

  /** Returns those that arrived. */
  async #fetch(fetches: Fetch[]): Promise<Fetch[]> {
    const { chunks, pace, log } = this.pass;
    const bySource = new Map<Source, Fetch[]>();
    for (const fetch of fetches) bySource.get(fetch.source)?.push(fetch) ?? bySource.set(fetch.source, [fetch]);
    const missed = new Set<Fetch>();
    for (const [{ directory }, wants] of bySource) {
      const misses = await chunks.read(directory, wants, this.#buffer!);
      for (const { want } of misses) missed.add(want);
      if (misses[0])
        log.warn({ containerId: directory.id, err: misses[0].error }, 'damaged chunks stay where they are');
      await pace.step();
    }
    return fetches.filter((fetch) => !missed.has(fetch));
  }

  /** No more jobs are queued than there are workers, so a client's job never waits long behind these. */
  #compress(regions: Fetch[][], compression: Compression): Promise<RegionContent[]> {
    const { workers, pace } = this.pass;
    const permits = new Semaphore(Math.max(1, workers.count));
    const compress = async (region: Fetch[]): Promise<RegionContent> => {
      await pace.step();
      const raw = this.#buffer!.subarray(region[0]!.targetOffset, endOf(region.at(-1)!));
      const bytes = copyOf(raw.subarray(0, await workers.run('compressRegion', raw, compression)));
      return { bytes, compressed: bytes.length < raw.length, chunkCount: region.length };
    };
    return allOf(regions.map((region) => permits.run(() => compress(region))));
  }
}

const endOf = ({ targetOffset, lengthBytes }: Fetch): number => targetOffset + lengthBytes;

function cutRegions(fetches: Fetch[], regionBytes: number): Fetch[][] {
  const regions: Fetch[][] = [];
  for (const fetch of fetches) {
    const region = regions.at(-1);
    const fits =
      region &&
      endOf(region.at(-1)!) === fetch.targetOffset &&
      fetch.targetOffset - region[0]!.targetOffset < regionBytes &&
      region.length < MAX_REGION_CHUNKS;
    if (fits) region.push(fetch);
    else regions.push([fetch]);
  }
  return regions;
}
