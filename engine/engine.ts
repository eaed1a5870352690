import type { Clock } from '../common/clock.js';
import type { Log } from '../common/log.js';
import type { Catalog } from './catalog/catalog.js';
import type { View } from './catalog/view.js';
import type { Objects } from './objects/objects.js';
import type { CredentialsOf } from './offsite/sources.js';
import type { Parts } from './parts.js';
import type { Pool } from './pool/pool.js';
import type { Tuning } from './tuning.js';
import type { Guardian } from './upkeep/protection/guardian.js';

export interface EngineOptions {
  /** The engine closes it. */
  pool: Pool;
  /** For what can be rebuilt from the pool. Only one engine at a time can use it. */
  cacheDirectory: string;
  /** A key file's content. It opens an encrypted pool, and makes an empty pool an encrypted one. */
  key?: Uint8Array;
  /** For the off-site copies that are in buckets. */
  credentialsOf?: CredentialsOf;
  log?: Log;
  clock?: Clock;
  tuning?: Partial<Tuning>;
  /** Stands in for RocksDB in a simulation. */
  view?: View;
}

export interface EngineUsage {
  /** The sum of all objects' sizes. */
  logicalBytes: number;
  /** What is left of that after deduplication, before compression. */
  uniqueBytes: number;
  /** After compression. */
  compressedBytes: number;
  /** On the disks, with parity and padding. */
  storedBytes: number;
  /** How many more bytes, after reduction, clients may store. */
  freeBytes: number;
  totalBytes: number;
}

/** Totals since the engine opened. */
export interface EngineActivity {
  writtenBytes: number;
  readBytes: number;
}

export interface Engine {
  readonly catalog: Catalog;
  readonly objects: Objects;
  readonly pool: Pool;
  readonly guardian: Guardian;
  readonly parts: Parts;
  readonly activity: EngineActivity;
  /** Cheap enough to call on every write. */
  usage(): EngineUsage;
  /** Settles every object first, so a clean stop loses nothing, flushed or not. */
  close(): Promise<void>;
}
