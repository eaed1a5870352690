import { availableParallelism } from 'node:os';
import { GiB, MiB } from '../common/units.js';
import type { Compression } from './workers/zstd.js';

/** The engine's sizes and limits. None is part of the format: a pool written under one tuning opens under any. */
export interface Tuning {
  /** How much of a stream is deduplicated at a time. */
  segmentBytes: number;
  /** A container is closed at about this size, after compression. */
  containerBytes: number;
  /** How much is compressed as one. Larger regions compress better, and make a random read dearer. */
  regionBytes: number;
  /** It does not follow the load, since the space that a stream takes must not depend on how it was delivered. */
  compression: Compression;
  /** The same two, for data that has gone cold. */
  deepRegionBytes: number;
  deepCompression: Compression;

  /** One fingerprint in this many is a hook. A power of two, at most 256. */
  hookRate: number;
  /** How many fingerprints the locality cache holds, at about 55 bytes each. */
  cacheChunks: number;
  /** How many containers a segment is looked up in. It bounds a segment's reads, and so sets a floor under ingest. */
  lookupContainers: number;
  /** Whether hooks also lead to earlier segments' recipes. It is turned off only to measure what that brings. */
  followRecipes: boolean;
  /** How many old containers a segment may add to those its predecessor used. */
  containerCap: number;
  /** The cap gives way rather than store more than this share of a stream again. */
  rewriteBudget: number;

  /** A flush of less than this goes raw to the spool, so that it does not cut a segment short. */
  smallFlushBytes: number;
  /** What one object may hold out of order before it overflows to the spool. All objects share four times this. */
  reorderBytes: number;
  /** For the segments that are being filled or deduplicated. */
  ingestMemoryBytes: number;
  /** An object is settled after this long without a write. */
  idleMs: number;

  /** The assembly areas of all restores share this. One restore takes at most three eighths. */
  restoreMemoryBytes: number;
  /** The step by which an assembly area rolls forward. */
  windowBytes: number;

  /** Upkeep keeps this much of its notes in memory, and as much again of the chunks that it is copying. */
  upkeepMemoryBytes: number;

  /** With none, the work is done on the calling thread, in a repeatable order. */
  workerCount: number;
  /** The journal moves to a new log at this size. */
  journalLogBytes: number;
}

export const DEFAULT_TUNING: Readonly<Tuning> = {
  segmentBytes: 20 * MiB,
  containerBytes: 4 * MiB,
  regionBytes: 1 * MiB,
  // With tables that fit a core's cache, and longer matches, level 3 takes a quarter less time for 3% more bytes.
  compression: { compressionLevel: 3, hashLog: 15, chainLog: 14, minMatch: 6 },
  deepRegionBytes: 4 * MiB,
  deepCompression: { compressionLevel: 12 },
  hookRate: 64,
  cacheChunks: 1_000_000,
  lookupContainers: 64,
  followRecipes: true,
  containerCap: 16,
  rewriteBudget: 1,
  smallFlushBytes: 4 * MiB,
  reorderBytes: 64 * MiB,
  ingestMemoryBytes: 1 * GiB,
  idleMs: 30_000,
  restoreMemoryBytes: 256 * MiB,
  windowBytes: 4 * MiB,
  upkeepMemoryBytes: 32 * MiB,
  workerCount: Math.min(availableParallelism(), 16),
  journalLogBytes: 4 * MiB,
};

/** The one choice that an admin has: to store less, or to restore faster. docs/ageing.md has what each costs. */
export const FAVOURING = {
  space: { lookupContainers: 512, containerCap: Number.POSITIVE_INFINITY },
  balance: {},
  restore: { containerCap: 4 },
} as const satisfies Record<string, Partial<Tuning>>;
