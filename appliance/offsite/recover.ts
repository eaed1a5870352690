import { join } from 'node:path';
import { awsCredentials } from '../../common/aws.js';
import { hasCode } from '../../common/errors.js';
import { readKeyFile } from '../../common/key-file.js';
import type { Log } from '../../common/log.js';
import { type Checkpoint, createPool, type Engine, type Location, openPool, Recovery } from '../../engine/index.js';
import { assertNoPool, recoverStorage } from '../storage.js';
import { saveCredentials } from './credentials.js';

export interface NewPool {
  /** By default, one inside the data directory. */
  disks?: string[];
  parity?: number;
  keyFile: string;
}

export async function openRecovery(location: Location, keyFile: string): Promise<Recovery> {
  return Recovery.open(location, await readKeyFile(keyFile), awsCredentials());
}

/** Makes a pool that holds the checkpoint's catalog. The daemon fetches the containers, once it runs. */
export async function recoverFromCopy(
  dataDirectory: string,
  recovery: Recovery,
  checkpoint: Checkpoint,
  { disks = [join(dataDirectory, 'pool')], parity, keyFile }: NewPool,
  log: Log,
): Promise<Engine> {
  assertNoPool(dataDirectory);
  const pool = await createPool({ disks, parity, log }).catch((error: unknown) => {
    // An earlier attempt may have been cut short.
    if (hasCode(error, 'exists')) return openPool({ disks, log });
    throw error;
  });
  const { name, location } = await recovery.writeCatalog(checkpoint, pool).finally(() => pool.close());
  // From here on the disks hold a whole pool, so after a crash `recover --disk` does the rest.
  if (location.endpoint) await saveCredentials(dataDirectory, name, awsCredentials());
  return recoverStorage(dataDirectory, { disks, keyFile: checkpoint.encrypted ? keyFile : undefined }, log);
}
