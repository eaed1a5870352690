import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import { overriding } from '../../common/overriding.js';
import { CONTAINERS_TABLE, type ContainerRecord } from '../containers/container-store.js';
import type { Parts } from '../parts.js';
import type { Pool } from '../pool/pool.js';
import type { Removals } from './removals.js';
import type { Sources } from './sources.js';

/** The pool as the rest of the engine sees it: what the disks lack, or have lost, is read from a copy. */
export function reachingPool(
  { pool: local, catalog, losses }: Pick<Parts, 'pool' | 'catalog' | 'losses'>,
  sources: Sources,
  removals: Removals,
): Pool {
  const records = catalog.table<[number], ContainerRecord>(CONTAINERS_TABLE);

  async function readElsewhere(id: number, offset: number, target: Uint8Array, localError: unknown): Promise<void> {
    const record = await records.get([id]);
    if (!record && !removals.suspended) throw localError;
    const found = await sources.read(id, offset, target).catch((cause: unknown) => {
      if (!record?.away) throw localError;
      // A copy that is out of reach is not damage, and nothing must be given up for lost because of it.
      const code = hasCode(cause, 'damaged') || hasCode(cause, 'not-found') ? 'damaged' : 'unavailable';
      throw new CapstanError(code, `cannot read container ${id} from off site: ${messageOf(cause)}`, { cause });
    });
    // The reader is served, so nothing else would have the disks mended.
    if (found && record && !record.away) losses.suspect(id);
    if (found) return;
    throw record?.away ? new CapstanError('damaged', `container ${id} is in no off-site copy`) : localError;
  }

  return overriding(local, {
    readContainer: (id, offset, target) =>
      local.readContainer(id, offset, target).catch((error) => readElsewhere(id, offset, target, error)),
    removeContainer: (id) => removals.removeContainer(id),
    removeLog: (name) => removals.removeLog(name),
  });
}
