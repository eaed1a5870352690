import type { View } from '../catalog/view.js';
import type { Pool } from '../pool/pool.js';
import type { Workers } from '../workers/workers.js';
import { Cipher } from './cipher.js';
import { encryptedPool } from './encrypted-pool.js';
import { encryptedView } from './encrypted-view.js';
import { PoolKey } from './pool-key.js';

export interface Storage {
  pool: Pool;
  view: View;
}

/** The storage as the engine is to see it: through a cipher if the pool is encrypted, and otherwise as it is. */
export async function unlock(
  plain: Storage,
  key: Uint8Array | undefined,
  workers: Workers,
): Promise<Storage & { poolKey?: PoolKey }> {
  const poolKey = await PoolKey.open(plain.pool, key);
  if (!poolKey) return plain;
  return {
    pool: encryptedPool(plain.pool, new Cipher(poolKey.dataKey, workers, 'the pool')),
    view: await encryptedView(plain.view, new Cipher(poolKey.dataKey, workers, "the catalog's view")),
    poolKey,
  };
}
