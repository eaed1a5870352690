import { CapstanError, unless } from '../../common/errors.js';
import { readLabel, writeLabel } from './copy.js';
import { inventory } from './inventory.js';
import { FOLDERS } from './layout.js';
import { inParallel } from './parallel.js';
import { containerBuffers } from './sender.js';
import type { Session, Standing } from './session.js';

/**
 * Readies a copy that someone else has written to, or that has lost objects, by making the ledger agree with it. What
 * only the other appliance's checkpoints need stays until they expire, as if they were this one's.
 */
export async function takeOver(session: Session, skipDamaged = false): Promise<Standing> {
  const { context, target, copy, control } = session;
  const { ledger, catalog, outbox } = context;
  session.checkWritable();
  const label = await readLabel(copy.store, copy.url).catch(unless('damaged'));
  if (label) await session.checkLabel();
  if (!skipDamaged) await checkNothingIsGivenUp(session);
  await copy.store.prepare(Object.values(FOLDERS));
  if (!label) await writeLabel(copy.store, target, session.putOptions);
  const standing = await session.survey();
  await outbox.forget(target.id);
  await session.update({ lockedUntilMs: undefined });
  await catalog.transact((tx) => ledger.doomed.deletePrefix(tx, [target.id]));
  let done = 0;
  await inParallel(inventory(session), control.signal, async ({ id, token, sent, sizeBytes }) => {
    if (!sent) await catalog.transact((tx) => ledger.doomed.put(tx, [target.id, standing.next, id, token], true));
    if (sizeBytes === undefined) await catalog.transact((tx) => ledger.sent.delete(tx, [target.id, id]));
    control.report?.({ phase: 'listing the copy', done: ++done, unit: 'containers' });
  });
  return standing;
}

/** A disk that is not mounted looks erased, and what the ledger has once forgotten is a stray when the disk is back. */
async function checkNothingIsGivenUp(session: Session): Promise<void> {
  const { containers, pool } = session.context;
  if (containers.total('awayBytes') === 0) return;
  await inParallel(inventory(session), session.control.signal, async ({ id, sizeBytes }) => {
    const record = sizeBytes === undefined ? await containers.records.get([id]) : undefined;
    if (!record?.away) return;
    // That the ledger lists it in another copy does not show that it can be had from there.
    const reading = containerBuffers.lend(record.compressedBytes, (content) => pool.readContainer(id, 0, content));
    const isRead = await reading.then(() => true, unless('damaged', 'not-found', 'unavailable'));
    if (isRead || !(await containers.records.get([id]))) return;
    const finding = `${session.copy.url} lacks container ${id}, which neither the disks nor another copy can supply`;
    const remedy = 'Check that the copies are connected. To give up all that it lacks, add --skip-damaged.';
    throw new CapstanError('damaged', `${finding}. ${remedy}`);
  });
}
