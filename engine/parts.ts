import { type Clock, systemClock } from '../common/clock.js';
import { type Log, silentLog } from '../common/log.js';
import { JournalledCatalog } from './catalog/journalled-catalog.js';
import type { View } from './catalog/view.js';
import { ChunkReader } from './containers/chunk-reader.js';
import { ContainerStore } from './containers/container-store.js';
import { Copies } from './containers/copies.js';
import { Losses } from './containers/losses.js';
import type { PoolKey } from './encryption/pool-key.js';
import { unlock } from './encryption/unlock.js';
import type { EngineOptions } from './engine.js';
import { ChunkIndex } from './index/chunk-index.js';
import { IndexSnapshot } from './index/snapshot.js';
import { Ingest } from './ingest/ingest.js';
import { ObjectStore } from './objects/object-store.js';
import { Room } from './objects/room.js';
import { Spool } from './objects/spool.js';
import { ObjectTables } from './objects/stored-object.js';
import { attachCopies } from './offsite/attach.js';
import type { Offsite } from './offsite/offsite.js';
import { Outbox } from './offsite/outbox.js';
import { checkRecoveryEnded } from './offsite/recover.js';
import type { Pool } from './pool/pool.js';
import { Arena } from './restore/arena.js';
import { Planner } from './restore/planner.js';
import { Restore } from './restore/restore.js';
import { SegmentStore } from './segments/segment-store.js';
import { DEFAULT_TUNING, type Tuning } from './tuning.js';
import { Upkeep } from './upkeep/upkeep.js';
import { Workers } from './workers/workers.js';

/** The engine's insides, for its upkeep, its tests and its benchmarks. */
export interface Parts {
  pool: Pool;
  tuning: Tuning;
  clock: Clock;
  log: Log;
  workers: Workers;
  /** Undefined unless the pool is encrypted. */
  poolKey: PoolKey | undefined;
  catalog: JournalledCatalog;
  containers: ContainerStore;
  chunks: ChunkReader;
  losses: Losses;
  copies: Copies;
  segments: SegmentStore;
  index: ChunkIndex;
  ingest: Ingest;
  spool: Spool;
  tables: ObjectTables;
  planner: Planner;
  restore: Restore;
  room: Room;
  objects: ObjectStore;
  offsite: Offsite;
  upkeep: Upkeep;
}

/** Builds each part on those before it. `onClose` is told how to stop them, and must do so last first. */
export async function assemble(
  options: EngineOptions,
  plainView: View,
  onClose: (stop: () => Promise<void>) => void,
): Promise<Parts> {
  const { clock = systemClock, log = silentLog } = options;
  const tuning = { ...DEFAULT_TUNING, ...options.tuning };
  const workers = new Workers(tuning.workerCount);
  onClose(() => workers.close());
  await checkRecoveryEnded(options.pool);
  const { pool: local, view, poolKey } = await unlock({ pool: options.pool, view: plainView }, options.key, workers);
  const outbox = await Outbox.open(view);
  const catalog = await JournalledCatalog.open({
    pool: local,
    view: outbox.view,
    log,
    logBytes: tuning.journalLogBytes,
  });
  onClose(() => catalog.close());
  const losses = await Losses.open(local, catalog);
  const attachment = await attachCopies({ pool: local, catalog, losses, outbox, workers, log }, options.credentialsOf);
  const { pool } = attachment;

  const containers = new ContainerStore(pool, catalog);
  const chunks = new ChunkReader(pool, local, workers);
  const copies = new Copies(catalog, containers, chunks, losses);
  const segments = new SegmentStore(catalog, containers, chunks);
  const index = new ChunkIndex(catalog, containers, losses, segments, tuning, log);
  await index.load(options.view ? undefined : new IndexSnapshot(options.cacheDirectory, pool.id));
  onClose(() => index.save());
  const ingest = new Ingest(containers, segments, index, workers, tuning);
  onClose(() => ingest.drain());
  const spool = new Spool(pool, catalog, log);
  onClose(() => spool.close());

  const tables = new ObjectTables(catalog);
  const planner = new Planner(segments, containers, workers);
  const restore = new Restore(
    { arena: new Arena(tuning), extents: tables.extents, planner, containers, chunks, spool },
    tuning,
    clock,
  );
  onClose(() => restore.close());
  const room = new Room(pool, ingest, spool);
  const context = { catalog, tables, ingest, restore, spool, room, tuning, clock, log };
  const objects = await ObjectStore.open(context);
  onClose(() => objects.close());
  const core = {
    ...context,
    pool,
    poolKey,
    workers,
    containers,
    chunks,
    losses,
    copies,
    segments,
    index,
    planner,
    objects,
  };
  const parts = { ...core, offsite: attachment.start(core) };
  onClose(attachment.close);
  const upkeep = new Upkeep(parts, options.cacheDirectory);
  onClose(() => upkeep.close());
  return { ...parts, upkeep };
}
