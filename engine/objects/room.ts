import { GiB } from '../../common/units.js';
import type { Ingest } from '../ingest/ingest.js';
import type { Pool } from '../pool/pool.js';
import type { Backlog } from './reorder-buffer.js';
import type { Spool } from './spool.js';

/** Kept from clients, so that on a full pool the journal can still record a deletion, and collection can run. */
const RESERVE_SHARE = 0.05;
const MAX_RESERVE_BYTES = 4 * GiB;

/** Counts the bytes that have been accepted and are not stored yet, so that what is accepted can always be flushed. */
export class Room implements Backlog {
  looseBytes = 0;
  slabBytes = 0;
  /** How far unflushed writes have lengthened objects: in all, and by owner. */
  growthBytes = 0;
  readonly growthByOwner = new Map<string, number>();

  constructor(
    private readonly pool: Pool,
    private readonly ingest: Ingest,
    private readonly spool: Spool,
  ) {}

  /** Assumes the worst: that nothing deduplicates or compresses, and that loose bytes pass through the spool. */
  get freeBytes(): number {
    const { totalBytes, freeBytes } = this.pool.space();
    const reserveBytes = Math.min(totalBytes * RESERVE_SHARE, MAX_RESERVE_BYTES);
    return Math.max(0, Math.floor(freeBytes - this.#owedBytes - reserveBytes));
  }

  get writable(): boolean {
    return this.pool.space().totalBytes > 0;
  }

  /** What is free if the reserve counts too. */
  get upkeepBytes(): number {
    return this.pool.space().freeBytes - this.#owedBytes;
  }

  get #owedBytes(): number {
    return 2 * this.looseBytes + this.slabBytes + this.ingest.unwrittenBytes + this.spool.liveBytes;
  }

  grow(owner: string, deltaBytes: number): void {
    this.growthBytes += deltaBytes;
    this.growthByOwner.set(owner, (this.growthByOwner.get(owner) ?? 0) + deltaBytes);
  }
}
