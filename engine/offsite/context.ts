import type { Parts } from '../parts.js';
import type { PaceOptions } from '../upkeep/pace.js';
import type { Ledger } from './ledger.js';
import type { Outbox } from './outbox.js';
import type { Removals } from './removals.js';

type Needed = 'pool' | 'poolKey' | 'catalog' | 'containers' | 'segments' | 'spool' | 'objects' | 'room' | 'workers';

/** What the work on off-site copies shares. */
export interface OffsiteContext extends Pick<Parts, Needed | 'losses' | 'clock' | 'log'> {
  ledger: Ledger;
  outbox: Outbox;
  removals: Removals;
}

export type Control = Pick<PaceOptions, 'signal' | 'report'>;
