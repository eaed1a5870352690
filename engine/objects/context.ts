import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/log.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Ingest } from '../ingest/ingest.js';
import type { Restore } from '../restore/restore.js';
import type { Tuning } from '../tuning.js';
import type { Room } from './room.js';
import type { Spool } from './spool.js';
import type { ObjectTables } from './stored-object.js';

/** What all objects share. */
export interface ObjectContext {
  catalog: Catalog;
  tables: ObjectTables;
  ingest: Ingest;
  restore: Restore;
  spool: Spool;
  room: Room;
  tuning: Tuning;
  clock: Clock;
  log: Log;
}
