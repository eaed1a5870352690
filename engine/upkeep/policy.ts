import type { ContainerRecord } from '../containers/container-store.js';
import { MAX_CONTAINER_CHUNKS } from '../containers/directory.js';
import type { Tuning } from '../tuning.js';

/** A container with less than this share of its limits is merged with others. */
const TINY_SHARE = 1 / 4;
/** What fast compression could not get below this share of its size is not worth a stronger try. */
const COMPRESSIBLE_RATIO = 0.9;

/** What lies only off site has to be fetched to be copied, so it is left until this share of it is waste. */
const AWAY_WASTE_SHARE = 0.5;

export interface CollectPolicy {
  /** A container is rewritten once this share of it is dead or surplus. */
  wasteShare: number;
  /** Which containers are compressed again, hard: all, or those that have lasted a week, while no client is busy. */
  recompress: 'none' | 'cold' | 'all';
  /** These two are turned off only to measure what they bring. */
  ordering: boolean;
  merging: boolean;
}

/** For a person who wants the space now, and for a pool that is running out of it. */
export const THOROUGH: Readonly<CollectPolicy> = {
  wasteShare: 0.05,
  recompress: 'none',
  ordering: true,
  merging: true,
};
/** Copies at most four bytes for each that it frees. */
export const ROUTINE: Readonly<CollectPolicy> = { ...THOROUGH, wasteShare: 0.2 };

export function isTiny(compressedBytes: number, chunkCount: number, { containerBytes }: Tuning): boolean {
  return compressedBytes < containerBytes * TINY_SHARE && chunkCount < MAX_CONTAINER_CHUNKS * TINY_SHARE;
}

export function isWasteful({ uniqueBytes, away }: ContainerRecord, wasteBytes: number, policy: CollectPolicy): boolean {
  return wasteBytes > 0 && wasteBytes >= uniqueBytes * (away ? AWAY_WASTE_SHARE : policy.wasteShare);
}

export function wouldShrink({ deep, away, compressedBytes, directoryBytes, uniqueBytes }: ContainerRecord): boolean {
  return !deep && !away && compressedBytes - directoryBytes < uniqueBytes * COMPRESSIBLE_RATIO;
}
