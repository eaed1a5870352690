import type { Parts } from '../parts.js';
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

export interface Control {
  signal?: AbortSignal;
  report?(progress: { phase: string; done: number; total?: number; unit: string }): void;
}
