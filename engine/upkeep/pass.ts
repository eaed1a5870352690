import type { Parts } from '../parts.js';
import type { CollectReport } from './collections.js';
import type { Pace } from './pace.js';
import type { Scratchpad } from './scratchpad.js';

/** What a task of upkeep works with. While it has this, no other task moves a chunk or a recipe. */
export interface Pass extends Omit<Parts, 'upkeep'> {
  pace: Pace;
  pad: Scratchpad;
}

export interface CollectPass extends Pass {
  /** Its steps add to this as they go. */
  tally: CollectReport;
}
