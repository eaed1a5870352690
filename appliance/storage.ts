// Ties a data directory to its pool. Where the disks and the key file are is all that the pool cannot give back.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { CapstanError, hasCode } from '../common/errors.js';
import { readKeyFile } from '../common/key-file.js';
import type { Log } from '../common/log.js';
import { Semaphore } from '../common/semaphore.js';
import {
  type CreatePoolOptions,
  createPool,
  type Engine,
  type EngineOptions,
  openEngine,
  openPool,
  type Pool,
} from '../engine/index.js';
import { readJsonFile, replaceFile } from './data-directory.js';
import { restoreMirror } from './mirror.js';
import { credentialsOf } from './offsite/credentials.js';

const PoolFile = z.object({ version: z.literal(1), disks: z.array(z.string()).min(1), keyFile: z.string().optional() });

/** Absolute paths. Only an encrypted pool has a key file. */
export interface PoolPaths {
  disks: string[];
  keyFile?: string;
}

type Tuned = EngineOptions['tuning'];

const saving = new Semaphore();

const poolFileOf = (dataDirectory: string): string => join(dataDirectory, 'pool.json');
const cacheOf = (dataDirectory: string): string => join(dataDirectory, 'cache');

/** Undefined before there is a pool. */
async function readPoolPaths(dataDirectory: string): Promise<PoolPaths | undefined> {
  const remedy = 'Remove it, and run `capstan recover` with the disks of the pool.';
  const file = await readJsonFile(poolFileOf(dataDirectory), PoolFile, remedy);
  return file && mapPaths(file, (path) => resolve(dataDirectory, path));
}

/** The directories of the pool's disks, or undefined before there is a pool. */
export async function readDisks(dataDirectory: string): Promise<string[] | undefined> {
  return (await readPoolPaths(dataDirectory))?.disks;
}

/** What lies inside the data directory is saved by its relative path, so that the directory can be moved. */
export function savePoolPaths(dataDirectory: string, changed: Partial<PoolPaths>): Promise<void> {
  const portable = (path: string): string =>
    path.startsWith(`${dataDirectory}/`) ? relative(dataDirectory, path) : path;
  return saving.run(async () => {
    const paths = mapPaths({ disks: [], ...(await readPoolPaths(dataDirectory)), ...changed }, portable);
    await replaceFile(poolFileOf(dataDirectory), JSON.stringify({ version: 1, ...paths }, null, 2));
  });
}

export const saveDisks = (dataDirectory: string, disks: string[]): Promise<void> =>
  savePoolPaths(dataDirectory, { disks });

function mapPaths({ disks, keyFile }: PoolPaths, change: (path: string) => string): PoolPaths {
  return { disks: disks.map(change), keyFile: keyFile && change(keyFile) };
}

/** Opens the directory's pool. On the first start it makes one inside the directory. */
export async function openStorage(dataDirectory: string, log: Log, tuning: Tuned): Promise<Engine> {
  const paths = await readPoolPaths(dataDirectory);
  if (paths) {
    const key = await keyOf(paths);
    const pool = await openPool({ disks: paths.disks, log });
    return openEngineIn(dataDirectory, { pool, key, log, tuning });
  }
  const inside = { disks: [join(dataDirectory, 'pool')] };
  return initStorage(dataDirectory, inside, log, tuning).catch((error) => {
    // A first start may have been cut short after it made the pool.
    if (hasCode(error, 'exists')) return recoverStorage(dataDirectory, inside, log, tuning);
    throw error;
  });
}

/** Makes a pool for a data directory that has none. */
export function initStorage(
  dataDirectory: string,
  options: CreatePoolOptions & PoolPaths,
  log: Log,
  tuning?: Tuned,
): Promise<Engine> {
  return adopt(dataDirectory, () => createPool({ ...options, log }), options, log, tuning);
}

/** Gives an existing pool to a data directory that has none. */
export function recoverStorage(dataDirectory: string, paths: PoolPaths, log: Log, tuning?: Tuned): Promise<Engine> {
  return adopt(dataDirectory, () => openPool({ disks: paths.disks, log }), paths, log, tuning);
}

function openEngineIn(
  dataDirectory: string,
  options: Pick<EngineOptions, 'pool' | 'key' | 'log' | 'tuning'>,
): Promise<Engine> {
  return openEngine({
    ...options,
    cacheDirectory: cacheOf(dataDirectory),
    credentialsOf: (name) => credentialsOf(dataDirectory, name),
  });
}

const keyOf = async ({ keyFile }: PoolPaths): Promise<Buffer | undefined> =>
  keyFile ? readKeyFile(keyFile) : undefined;

export function assertNoPool(dataDirectory: string): void {
  if (!existsSync(poolFileOf(dataDirectory))) return;
  throw new CapstanError('exists', `${dataDirectory} already has a pool. Choose an empty directory with --data.`);
}

async function adopt(
  dataDirectory: string,
  open: () => Promise<Pool>,
  paths: PoolPaths,
  log: Log,
  tuning?: Tuned,
): Promise<Engine> {
  assertNoPool(dataDirectory);
  const key = await keyOf(paths);
  await rm(cacheOf(dataDirectory), { recursive: true, force: true });
  const engine = await openEngineIn(dataDirectory, { pool: await open(), key, log, tuning });
  try {
    await restoreMirror(dataDirectory, engine.catalog);
    // Last, so that an attempt that was cut short can simply be repeated.
    await savePoolPaths(dataDirectory, paths);
    return engine;
  } catch (error) {
    await engine.close();
    throw error;
  }
}
