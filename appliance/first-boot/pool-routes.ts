import { join } from 'node:path';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Engine } from '../../engine/index.js';
import type { Accounts } from '../access/accounts.js';
import { type Route, route } from '../api/route.js';
import { adoptPool, createFirstPool, listDevices, type NewPool } from '../api/schema/devices.js';
import { replaceFile } from '../data-directory.js';
import { askHelper } from '../devices/client.js';
import type { Task } from '../jobs.js';
import { MIRRORED_FILES, readMirrored } from '../mirror.js';
import { initStorage, recoverStorage } from '../storage.js';

export interface PoolRoutesOptions {
  dataDirectory: string;
  accounts: Accounts;
  log: Log;
  /** Called once the data directory has a pool, and it is closed again. */
  onReady(): void;
}

export function poolRoutes({ dataDirectory, accounts, log, onReady }: PoolRoutesOptions): Route[] {
  let isReady = false;

  // Both ways share a title, so that they never run at once.
  const setUpPool = (open: (signal: AbortSignal) => Promise<Engine>): Task<NewPool> => {
    if (isReady) throw new CapstanError('exists', 'this appliance already has a pool, and is starting on it.');
    return {
      title: 'Set up the pool',
      async run({ signal }) {
        const engine = await open(signal);
        isReady = true;
        try {
          const earlier = await readMirrored(engine.catalog, MIRRORED_FILES.accounts);
          if (earlier) await accounts.inherit(earlier);
          const { logicalBytes, freeBytes } = engine.usage();
          return { poolId: engine.pool.id, logicalBytes, freeBytes };
        } finally {
          await engine.close().finally(onReady);
        }
      },
    };
  };

  return [
    route(listDevices, (_, { signal }) => askHelper({ action: 'list' }, signal)),
    route(createFirstPool, ({ devices, parity, key }) => {
      // The pool would refuse this too, but only once the disks were erased.
      if (parity !== undefined && parity >= devices.length) {
        throw new CapstanError('invalid', `parity ${parity} needs more than ${parity} disks. Lower it, or add disks.`);
      }
      return setUpPool(async (signal) => {
        const disks = await askHelper({ action: 'format', devices }, signal);
        return initStorage(dataDirectory, { disks, parity, keyFile: await saveKey(dataDirectory, key) }, log);
      });
    }),
    route(adoptPool, ({ paths, key }) =>
      setUpPool(async (signal) => {
        const disks = await askHelper({ action: 'mount', paths }, signal);
        return recoverStorage(dataDirectory, { disks, keyFile: await saveKey(dataDirectory, key) }, log);
      }),
    ),
  ];
}

async function saveKey(dataDirectory: string, key: string | undefined): Promise<string | undefined> {
  if (key === undefined) return undefined;
  const path = join(dataDirectory, 'pool.key');
  await replaceFile(path, `${key}\n`);
  return path;
}
