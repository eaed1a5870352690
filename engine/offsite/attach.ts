import type { Pool } from '../pool/pool.js';
import type { OffsiteContext } from './context.js';
import { TargetJobs } from './jobs.js';
import { Ledger } from './ledger.js';
import { Offsite } from './offsite.js';
import { reachingPool } from './reach.js';
import { Removals } from './removals.js';
import { type CredentialsOf, Sources } from './sources.js';

type Early = Pick<OffsiteContext, 'pool' | 'catalog' | 'losses' | 'outbox' | 'workers' | 'log'>;

export interface Attachment {
  /** For the engine's other parts to use. */
  pool: Pool;
  /** Once those exist. */
  start(parts: Omit<OffsiteContext, 'ledger' | 'outbox' | 'removals'>): Offsite;
  close(): Promise<void>;
}

/** The copies lie both under the engine, which reads from them, and over it, as they are made from it. */
export async function attachCopies(
  early: Early,
  credentialsOf: CredentialsOf = async () => undefined,
): Promise<Attachment> {
  const { pool, catalog, outbox, workers, log } = early;
  const ledger = await Ledger.open(catalog);
  const jobs = new TargetJobs();
  const removals = new Removals(pool, log);
  const sources = new Sources(ledger, workers, credentialsOf, jobs.closing);
  return {
    pool: reachingPool(early, sources, removals),
    start: (parts) => new Offsite({ ...parts, ledger, outbox, removals }, sources, jobs),
    close: () => jobs.close(),
  };
}
