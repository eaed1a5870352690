import { CapstanError } from '../../common/errors.js';
import { readKeyFile } from '../../common/key-file.js';
import { route } from '../api/route.js';
import { changePoolKey } from '../api/schema/encryption.js';
import type { Appliance, Feature } from '../feature.js';
import { savePoolPaths } from '../storage.js';

export function encryptionFeature({ engine, dataDirectory }: Appliance): Feature {
  const { poolKey } = engine.parts;
  return {
    routes: [
      route(changePoolKey, async ({ keyFile }) => {
        if (!poolKey) throw new CapstanError('invalid', 'the pool is not encrypted, which only `init` can choose.');
        await poolKey.change(await readKeyFile(keyFile), () => savePoolPaths(dataDirectory, { keyFile }));
        return {};
      }),
    ],
    facts: () => (poolKey ? [{ label: 'Encryption', text: 'AES-256-GCM' }] : []),
    metrics: () => [{ name: 'pool_encrypted', help: '1 if the pool is encrypted', value: poolKey ? 1 : 0 }],
  };
}
