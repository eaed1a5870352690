// The capacity tier: a cold container is cut down to its directory, which deduplication goes on using.
import { unless } from '../../common/errors.js';
import type { ContainerRecord } from '../containers/container-store.js';
import { ZEROS } from '../segments/recipe.js';
import type { OffsiteContext } from './context.js';
import { containerKey } from './layout.js';
import { inParallel } from './parallel.js';
import type { Session } from './session.js';

/** Shares of the local limit: what is kept for the newest backups, and what eviction goes down to. */
export const HOT_SHARE = 0.5;
const GOAL_SHARE = 0.9;
const MAX_HOT_SEGMENTS = 10_000;

export class Tier {
  /** Like a clock's hand, so that each round does not walk again over all that has left. */
  #lastId = 0;

  /**
   * Frees the disks if they hold more than the limit, and resolves with the number of containers that left. It must
   * follow a sync, which shows that the copy is this appliance's and that a checkpoint needs all that has been sent.
   */
  async evict(session: Session): Promise<number> {
    const { context, control } = session;
    const { containers } = context;
    // The limit may be raised or lifted meanwhile.
    const limitBytes = (): number => session.target.policy.localLimitBytes ?? Number.POSITIVE_INFINITY;
    const isOver = (share: number): boolean => containers.total('storedBytes') > share * limitBytes();
    let done = 0;
    // The newest backups are spared, unless directories and recipes leave no room for them.
    for (const hotShare of [HOT_SHARE, 0]) {
      if (!isOver(1)) break;
      const hot = await newestContainers(context, hotShare * limitBytes());
      await inParallel(
        this.#oldestWhile(context, () => isOver(GOAL_SHARE)),
        control.signal,
        async ([id, record]) => {
          if (hot.has(id) || !(await evictOne(session, id, record))) return;
          done++;
          control.report?.({ phase: 'freeing the disks', done, unit: 'containers' });
        },
      );
    }
    return done;
  }

  async *#oldestWhile({ containers }: OffsiteContext, goOn: () => boolean): AsyncIterable<[number, ContainerRecord]> {
    for (const range of [{ after: [this.#lastId] }, { before: [this.#lastId + 1] }]) {
      for await (const [[id], record] of containers.records.scan(range)) {
        if (!goOn()) return;
        this.#lastId = id;
        // One that is marked away and still takes its full room was cut short by a crash.
        if (record.kind === 'data' && record.storedBytes >= record.compressedBytes) yield [id, record];
      }
    }
  }
}

async function evictOne({ context, target, copy }: Session, id: number, record: ContainerRecord): Promise<boolean> {
  const { containers, ledger, pool, log } = context;
  const sent = await ledger.sent.get([target.id, id]);
  if (!sent || record.compressedBytes - record.directoryBytes < pool.care.stripeBytes) return false;
  const directory = Buffer.allocUnsafeSlow(record.directoryBytes);
  try {
    // The store checked the whole as it arrived, so its last frame will do, unless the copy is known to have damage.
    if (target.verified?.damagedCount) await copy.get(containerKey(id, sent[0]));
    else await copy.readContainer(id, sent, sent[1] - 1, Buffer.alloc(1));
    await pool.readContainer(id, 0, directory);
  } catch (err) {
    unless('damaged', 'not-found')(err);
    log.warn({ containerId: id, err }, 'a container stays on the disks, as it is not safely off site');
    return false;
  }
  // The mark goes first, so that no container is short without it.
  await containers.amend(id, async (current) => ({ ...current, away: 'regions' }));
  await containers.amend(id, async (current) =>
    current.away ? { ...current, storedBytes: await pool.care.reinstate(id, [directory], 'standard') } : undefined,
  );
  return true;
}

/** The containers that the newest segments use, however old they are, as far as they fit in `budgetBytes`. */
async function newestContainers({ segments, containers }: OffsiteContext, budgetBytes: number): Promise<Set<number>> {
  const hot = new Set([ZEROS]);
  let leftBytes = budgetBytes;
  for await (const [, location] of segments.locations.scan({ reverse: true, limit: MAX_HOT_SEGMENTS })) {
    const recipe = await segments.read(location).catch(unless('damaged', 'not-found'));
    for (const { containerId } of recipe?.runs ?? []) {
      if (hot.has(containerId)) continue;
      leftBytes -= (await containers.records.get([containerId]))?.storedBytes ?? 0;
      if (leftBytes < 0) return hot;
      hot.add(containerId);
    }
  }
  return hot;
}
