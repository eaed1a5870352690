// Which chunks deserve extra copies (Bhagwat, "Deduplication for Large Scale Backup and Archival Storage", chapter 5).

import { sumOf } from '../../../common/sum.js';
import { KiB } from '../../../common/units.js';
import type { ContainerRecord } from '../../containers/container-store.js';
import type { Directory } from '../../containers/directory.js';

/** A chunk of weight w is worth round(a + b ln w) copies, its own included, and at most `most`. */
export interface CopyFormula {
  a: number;
  b: number;
  most: number;
}

/**
 * A first extra copy from weight 2, a second from 37, a third from 735. Each copy is needed only if all before it are
 * lost, so with a twentieth of the pool gone, the next is worth having at twenty times the weight: b = 1 / ln 20.
 * The `copies` benchmark finds no better pair.
 */
export const COPY_FORMULA: CopyFormula = { a: 1.3, b: 1 / 3, most: 4 };

/** The weights at which the budget may run out, lowest first, a fourth root of two apart. */
export const THRESHOLDS = Array.from({ length: 96 }, (_, index) => 2 ** ((index + 0.5) / 4));

const ENTRY_BYTES = 36;
const PADDING_BYTES = 2 * KiB;

export interface PlannedCopy {
  slots: number[];
  /** About what it will take on a disk. */
  costBytes: number;
}

/** One container's chunks, by weight and cost. */
export class CopyPlanner {
  readonly #chunks: { slot: number; weight: number; costBytes: number; extraCopies: number }[] = [];
  readonly #overheadBytes: number;

  constructor(record: ContainerRecord, directory: Directory, weights: Float64Array, { a, b, most }: CopyFormula) {
    this.#overheadBytes = record.directoryBytes + PADDING_BYTES;
    for (const { firstSlot, endSlot, storedBytes } of directory.regions) {
      const ratio = storedBytes / directory.lengthOf(firstSlot, endSlot);
      for (let slot = firstSlot; slot < endSlot; slot++) {
        const weight = weights[slot]!;
        const extraCopies = weight > 0 ? Math.min(most, Math.round(a + b * Math.log(weight))) - 1 : 0;
        const costBytes = directory.lengthOf(slot) * ratio + ENTRY_BYTES;
        if (extraCopies > 0) this.#chunks.push({ slot, weight, costBytes, extraCopies });
      }
    }
  }

  /**
   * The copies to make if the budget reaches down to that weight. Each carries the whole directory, so it is made only
   * if it is heavy enough on average with that counted in.
   */
  plan(threshold: number): PlannedCopy[] {
    const copies: PlannedCopy[] = [];
    for (;;) {
      const chosen = this.#chunks.filter(
        ({ weight, extraCopies }) => weight >= threshold && extraCopies > copies.length,
      );
      const costBytes = chosen.reduce((sum, chunk) => sum + chunk.costBytes, this.#overheadBytes);
      const worth = sumOf(chosen, (chunk) => chunk.weight * chunk.costBytes);
      if (worth < threshold * costBytes) return copies;
      copies.push({ slots: chosen.map(({ slot }) => slot), costBytes });
    }
  }
}

export const costOf = (copies: PlannedCopy[]): number => sumOf(copies, ({ costBytes }) => costBytes);
