// How long things stay in a copy.
import { hasCode, unless } from '../../common/errors.js';
import { type Checkpoint, checkpointKey, containerKey, FOLDERS, LABEL_KEY, parseKey, partKeysOf } from './layout.js';
import { inParallel } from './parallel.js';
import type { Session, Standing } from './session.js';

/** A checkpoint expires when a newer one has stood for the grace period. So an outage expires nothing by itself. */
export async function oldestToKeep(
  session: Session,
  { numbers, newest, next }: Standing,
  nowMs: number,
): Promise<number> {
  if (session.keepMs === 0) return next;
  let oldest = Math.max(newest?.oldest ?? session.target.last?.oldest ?? 0, numbers[0] ?? next);
  for (const number of numbers.filter((other) => other > oldest)) {
    const successor = await session.copy.tryCheckpoint(number);
    if (!successor) continue;
    if (successor.takenAtMs + session.keepMs > nowMs) break;
    oldest = number;
  }
  return oldest;
}

/** Deletes what only expired checkpoints need, and resolves with the number of containers. */
export async function prune(session: Session, { oldest }: Checkpoint): Promise<number> {
  const { context, target, copy, control } = session;
  const { ledger, catalog, log } = context;
  let deletedCount = 0;
  try {
    const doomed = ledger.doomed.scan({ prefix: [target.id], before: [target.id, oldest + 1] });
    await inParallel(doomed, control.signal, async ([key]) => {
      const [, , id, token] = key;
      await copy.store.remove(containerKey(id, token));
      await catalog.transact((tx) => ledger.doomed.delete(tx, key));
      deletedCount++;
      control.report?.({ phase: 'deleting', done: deletedCount, unit: 'containers' });
    });
    const base = (await copy.tryCheckpoint(oldest))?.base ?? 0;
    for (const folder of [FOLDERS.checkpoints, FOLDERS.catalog]) {
      await inParallel(keysBefore(session, folder, base), control.signal, (key) => copy.store.remove(key));
    }
  } catch (err) {
    if (!hasCode(err, 'locked')) throw err;
    log.warn({ err, copy: target.name }, 'an expired object is still locked; the next sync tries again');
  }
  return deletedCount;
}

async function* keysBefore({ copy }: Session, folder: string, number: number): AsyncIterable<string> {
  for await (const { key } of copy.store.list(folder)) {
    const parsed = parseKey(key);
    if (parsed && parsed.number >= number) return;
    if (parsed) yield key;
  }
}

/** Keeps all that the newest checkpoint needs under Object Lock for at least a grace period from now. */
export async function renewLocks(session: Session, newest: Checkpoint | undefined): Promise<void> {
  const { context, target, copy, control } = session;
  const nowMs = context.clock.nowMs();
  if (!target.location.lock || (target.lockedUntilMs ?? 0) >= nowMs + target.policy.graceMs) return;
  const lockedUntilMs = nowMs + session.keepMs;
  let done = 0;
  const extend = async (key: string): Promise<void> => {
    await copy.store.extendLock(key, lockedUntilMs).catch(unless('not-found'));
    control.report?.({ phase: 'renewing locks', done: ++done, unit: 'objects' });
  };
  const chain = (newest && (await copy.chainOf(newest).catch(unless('not-found', 'damaged')))) ?? [];
  const keys = chain.flatMap((checkpoint) => [checkpointKey(checkpoint.number), ...partKeysOf(checkpoint)]);
  await inParallel([LABEL_KEY, ...keys], control.signal, extend);
  const sent = context.ledger.sent.scan({ prefix: [target.id] });
  await inParallel(sent, control.signal, ([[, id], [token]]) => extend(containerKey(id, token)));
  await session.update({ lockedUntilMs });
}
