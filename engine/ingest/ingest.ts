import { Semaphore } from '../../common/semaphore.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { ChunkIndex } from '../index/chunk-index.js';
import { MAX_CHUNK_BYTES } from '../native/byte-loops.js';
import type { SegmentStore } from '../segments/segment-store.js';
import type { Tuning } from '../tuning.js';
import { SharedBuffers } from '../workers/shared-buffers.js';
import type { Workers } from '../workers/workers.js';
import type { OpenContainer } from './open-container.js';
import { Packer } from './packer.js';
import { Slabs } from './slabs.js';

/** Enough that the disks stay busy while each container waits for its flushes. */
const WRITES_AT_ONCE = 8;

/** What all streams share. */
export class Ingest {
  readonly slabs: Slabs;
  readonly regionBuffers: SharedBuffers;
  /** A stream needs one of these to leave a full region behind. */
  readonly compressions: Semaphore;
  /** For segments too small to deserve containers of their own. */
  readonly sharedPacker = new Packer(this);
  /** A stream needs one of these to leave a full container behind. */
  readonly writes = new Semaphore(WRITES_AT_ONCE);
  /** Containers that have chunks and are not yet durable. */
  readonly unwritten = new Map<number, OpenContainer>();
  unwrittenBytes = 0;

  constructor(
    readonly containers: ContainerStore,
    readonly segments: SegmentStore,
    readonly index: ChunkIndex,
    readonly workers: Workers,
    readonly tuning: Tuning,
  ) {
    this.slabs = new Slabs(tuning);
    this.compressions = new Semaphore(4 * workers.count + 1);
    this.regionBuffers = new SharedBuffers(tuning.regionBytes + MAX_CHUNK_BYTES);
  }

  /** Waits for every container, including those that no segment waits for any more. */
  async drain(): Promise<void> {
    await Promise.allSettled([...this.unwritten.values()].map((container) => container.seal()));
  }
}
