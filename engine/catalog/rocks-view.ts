import { mkdir, readdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import RocksDB from 'rocksdb-native';
import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import { MiB } from '../../common/units.js';
import { type Change, DELETE, PUT } from './changes.js';
import type { KeyRange, View } from './view.js';

const ENTRIES_PER_READ = 64;

export class RocksView implements View {
  private constructor(private readonly db: RocksDB) {}

  /** RocksDB has one code for corruption and all else, so a database that will not open is thrown away and rebuilt. */
  static async open(directory: string, log: Log): Promise<RocksView> {
    try {
      return new RocksView(await openDatabase(directory));
    } catch (error) {
      if (isLocked(error) || !hasCode(error, 'EIO')) throw explain(directory, error);
      log.warn({ directory, err: error }, "the catalog's view is damaged, and will be rebuilt from the pool");
    }
    try {
      await rm(directory, { recursive: true });
      return new RocksView(await openDatabase(directory));
    } catch (error) {
      throw explain(directory, error);
    }
  }

  async get(key: Uint8Array): Promise<Uint8Array | undefined> {
    return (await this.db.get(key)) ?? undefined;
  }

  scan({ from, before, reverse, limit }: KeyRange): AsyncIterable<{ key: Uint8Array; value: Uint8Array }> {
    return this.db.iterator({ gte: from, lt: before }, { reverse, limit, capacity: ENTRIES_PER_READ });
  }

  async apply(changes: Change[]): Promise<void> {
    const batch = this.db.write();
    try {
      for (const change of changes) {
        if (change[0] === PUT) batch.tryPut(change[1], change[2]);
        else if (change[0] === DELETE) batch.tryDelete(change[1]);
        else batch.tryDeleteRange(change[1], change[2]);
      }
      await batch.flush();
    } finally {
      batch.destroy();
    }
  }

  persist(): Promise<void> {
    return this.db.flush();
  }

  compact(): Promise<void> {
    return this.db.compactRange();
  }

  close(): Promise<void> {
    return this.db.close();
  }
}

async function openDatabase(directory: string): Promise<RocksDB> {
  await mkdir(directory, { recursive: true, mode: 0o700 });
  const db = new RocksDB(directory, { writeBufferSize: 8 * MiB, maxOpenFiles: 256 });
  await db.ready();
  // RocksDB sets its diagnostic log aside at every start, and keeps a thousand of them.
  const oldLogs = (await readdir(directory)).filter((name) => name.startsWith('LOG.old'));
  await Promise.all(oldLogs.map((name) => rm(join(directory, name), { force: true })));
  return db;
}

function isLocked(error: unknown): boolean {
  return /\block (file|hold)/i.test(messageOf(error));
}

function explain(directory: string, cause: unknown): CapstanError {
  if (isLocked(cause)) {
    return new CapstanError('busy', `${directory} is in use by another daemon. Stop that one first.`, { cause });
  }
  const remedy = 'Check that it is writable and has room. It can be deleted: the pool rebuilds it.';
  return new CapstanError('io', `cannot open ${directory}: ${messageOf(cause)}. ${remedy}`, { cause });
}
