// Ties a data directory to its pool. The list of disks is the only thing there that the pool cannot give back.
import { existsSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { join, relative, resolve } from 'node:path';
import { z } from 'zod';
import { CapstanError, hasCode } from '../common/errors.js';
import type { Log } from '../common/log.js';
import { type CreatePoolOptions, createPool, type Engine, openEngine, openPool, type Pool } from '../engine/index.js';
import { readJsonFile, replaceFile } from './data-directory.js';
import { restoreMirror } from './mirror.js';

const PoolFile = z.object({ version: z.literal(1), disks: z.array(z.string()).min(1) });

const poolFileOf = (dataDirectory: string): string => join(dataDirectory, 'pool.json');
const cacheOf = (dataDirectory: string): string => join(dataDirectory, 'cache');

/** The directories of the pool's disks, or undefined before there is a pool. */
export async function readDisks(dataDirectory: string): Promise<string[] | undefined> {
  const remedy = 'Remove it, and run `capstan recover` with the disks of the pool.';
  const file = await readJsonFile(poolFileOf(dataDirectory), PoolFile, remedy);
  return file?.disks.map((disk) => resolve(dataDirectory, disk));
}

/** A disk inside the data directory is saved by its relative path, so that the directory can be moved. */
export function saveDisks(dataDirectory: string, disks: string[]): Promise<void> {
  const paths = disks.map((disk) => (disk.startsWith(`${dataDirectory}/`) ? relative(dataDirectory, disk) : disk));
  return replaceFile(poolFileOf(dataDirectory), JSON.stringify({ version: 1, disks: paths }, null, 2));
}

/** Opens the directory's pool. On the first start it makes one inside the directory. */
export async function openStorage(dataDirectory: string, log: Log): Promise<Engine> {
  const disks = await readDisks(dataDirectory);
  if (disks) return openEngine({ pool: await openPool({ disks, log }), cacheDirectory: cacheOf(dataDirectory), log });
  const inside = [join(dataDirectory, 'pool')];
  return initStorage(dataDirectory, { disks: inside }, log).catch((error) => {
    // A first start may have been cut short after it made the pool.
    if (hasCode(error, 'exists')) return recoverStorage(dataDirectory, inside, log);
    throw error;
  });
}

/** Makes a pool for a data directory that has none. */
export async function initStorage(dataDirectory: string, options: CreatePoolOptions, log: Log): Promise<Engine> {
  assertNoPool(dataDirectory);
  return adopt(dataDirectory, await createPool({ ...options, log }), options.disks, log);
}

/** Gives an existing pool to a data directory that has none. */
export async function recoverStorage(dataDirectory: string, disks: string[], log: Log): Promise<Engine> {
  assertNoPool(dataDirectory);
  return adopt(dataDirectory, await openPool({ disks, log }), disks, log);
}

function assertNoPool(dataDirectory: string): void {
  if (!existsSync(poolFileOf(dataDirectory))) return;
  throw new CapstanError('exists', `${dataDirectory} already has a pool. Choose an empty directory with --data.`);
}

async function adopt(dataDirectory: string, pool: Pool, disks: string[], log: Log): Promise<Engine> {
  await rm(cacheOf(dataDirectory), { recursive: true, force: true });
  const engine = await openEngine({ pool, cacheDirectory: cacheOf(dataDirectory), log });
  try {
    await restoreMirror(dataDirectory, engine.catalog);
    // Last, so that an attempt that was cut short can simply be repeated.
    await saveDisks(dataDirectory, disks);
    return engine;
  } catch (error) {
    await engine.close();
    throw error;
  }
}
