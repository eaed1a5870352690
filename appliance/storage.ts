// Ties a data directory to its pool. The list of disks is the only thing there that the pool cannot give back.
import { join, resolve } from 'node:path';
import { z } from 'zod';
import { CapstanError } from '../common/errors.js';
import type { Log } from '../common/log.js';
import type { Engine, EngineOptions, Pool } from '../engine/index.js';
import * as engineModule from '../engine/index.js';
import { readIfPresent, replaceFile } from './data-directory.js';

const { createPool, openPool, openEngine } = engineModule as unknown as Record<
  'createPool' | 'openPool',
  (options: { disks: string[] }) => Promise<Pool>
> & { openEngine(options: EngineOptions): Promise<Engine> };

export async function openStorage(dataDirectory: string, log: Log): Promise<Engine> {
  const path = join(dataDirectory, 'pool.json');
  const saved = await readIfPresent(path);
  if (!openEngine) throw new CapstanError('unsupported', 'this build has no storage engine.');
  const disks = (saved ? z.array(z.string()).parse(JSON.parse(saved.toString()).disks) : ['pool']).map((disk) =>
    resolve(dataDirectory, disk),
  );
  const pool = await (saved ? openPool : createPool)({ disks });
  if (!saved) await replaceFile(path, JSON.stringify({ version: 1, disks: ['pool'] }));
  return openEngine({ pool, cacheDirectory: join(dataDirectory, 'cache'), log });
}
