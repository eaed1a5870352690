import type { Generation } from './lto.js';
import { type Hold, type Lock, locksOf } from './retention.js';

/** A place in a library. Drives count from 0, and slots and import/export ports from 1, as mtx counts them. */
export interface Element {
  kind: 'slot' | 'port' | 'drive';
  number: number;
}

export type Place = { kind: 'shelf' } | (Element & { library: string });

/** What admins and the robot decide about a cartridge. */
export interface CartridgeRecord {
  objectId: number;
  generation: Generation;
  capacityBytes: number;
  worm: boolean;
  writeProtected: boolean;
  createdAtMs: number;
  place: Place;
  /** The slot or port of its library that it last left. Absent if it has not moved since an operator put it in. */
  source?: Element;
  loads: number;
  /** Set by hand. It allows no change at all. */
  lock: Hold;
  /** Its import has not finished, so a restart removes it. */
  incomplete?: true;
}

/** What drives have recorded. It commits together with the payload and the block map. */
export interface Contents {
  sizeBytes: number;
  blocks: number;
  filemarks: number;
  writtenAtMs?: number;
  /** Over the cartridge's life. */
  writtenBytes: number;
  readBytes: number;
  /** Set by a library's policy. It allows appending. */
  retention: Hold;
}

export const blankContents = (): Contents => ({
  sizeBytes: 0,
  blocks: 0,
  filemarks: 0,
  writtenBytes: 0,
  readBytes: 0,
  retention: {},
});

export class Cartridge {
  /** Changes before and after data is cut off, so that a reader without a drive can tell that its map is stale. */
  revision = 0;

  constructor(
    readonly barcode: string,
    public record: CartridgeRecord,
    public contents: Contents,
  ) {}

  isReadOnly(nowMs: number): boolean {
    return this.record.writeProtected || locksOf(this.record.lock, nowMs).length > 0;
  }

  /** A lock in force that keeps its data from being destroyed: a compliance lock, if there is one. */
  strongestLock(nowMs: number): Lock | undefined {
    const locks = [...locksOf(this.record.lock, nowMs), ...locksOf(this.contents.retention, nowMs)];
    return locks.sort((a, b) => a.mode.localeCompare(b.mode) || b.untilMs - a.untilMs)[0];
  }
}
