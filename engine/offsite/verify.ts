import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import { sealedLengthOf } from '../encryption/frames.js';
import { readPart } from './catalog-parts.js';
import { readLabel, type Sent, writeLabel } from './copy.js';
import { type Holding, inventory } from './inventory.js';
import { containerKey, FOLDERS, LABEL_KEY, partKeysOf } from './layout.js';
import { inParallel } from './parallel.js';
import { upload } from './sender.js';
import type { Session } from './session.js';
import { sync } from './sync.js';

const MAX_FINDINGS = 100;

export interface VerifyOptions {
  /** Judge containers by the listing alone, and download none. */
  quick?: boolean;
  /** Send again what is damaged. */
  repair?: boolean;
  nowMs?: number;
}

export interface VerifyResult {
  checkedContainers: number;
  checkedBytes: number;
  repairedCount: number;
  /** How many objects are still damaged or missing. */
  damagedCount: number;
  /** What is wrong with the first of them. */
  findings: string[];
}

/** The message of the damage that `check` finds, if any. */
async function damageFoundBy(check: () => Promise<unknown>): Promise<string | undefined> {
  try {
    return void (await check());
  } catch (error) {
    if (hasCode(error, 'damaged') || hasCode(error, 'not-found')) return messageOf(error);
    throw error;
  }
}

/** Checks all that this appliance's last checkpoint needs. */
export async function verify(session: Session, { quick, repair, nowMs }: VerifyOptions): Promise<VerifyResult> {
  const { context, control, copy } = session;
  const result: VerifyResult = {
    checkedContainers: 0,
    checkedBytes: 0,
    repairedCount: 0,
    damagedCount: 0,
    findings: [],
  };
  const note = (finding: string, repaired: boolean): void => {
    if (repaired) result.repairedCount++;
    else if (++result.damagedCount <= MAX_FINDINGS) result.findings.push(finding);
  };
  const record = (): Promise<void> =>
    session.update({ verified: { atMs: context.clock.nowMs(), damagedCount: result.damagedCount } });
  const standing = repair ? await session.claim() : await session.checkLabel();
  if (repair) await copy.store.prepare(Object.values(FOLDERS));

  await inParallel(inventory(session), control.signal, async (holding) => {
    const { id, sent } = holding;
    if (!sent) return standing && doomStray(session, holding, standing.next);
    const finding = await damageFoundBy(() => checkContainer(session, holding, quick));
    if (finding) {
      let repaired = false;
      try {
        repaired = await dealWith(session, id, sent, repair);
      } finally {
        note(finding, repaired);
        // The tier has to know of damage even if this run never ends.
        if (!repaired && !session.target.verified?.damagedCount) await record();
      }
    }
    result.checkedContainers++;
    result.checkedBytes += sent[1];
    const total = Math.max(result.checkedBytes, session.target.last?.compressedBytes ?? 0);
    control.report?.({ phase: 'checking containers', done: result.checkedBytes, total, unit: 'bytes' });
  });

  const labelFinding = await checkWrappedKey(session, repair);
  if (labelFinding) note(labelFinding, repair === true);
  const finding = await damageFoundBy(() => checkCatalog(session));
  if (finding && repair) {
    await context.outbox.forget(session.target.id);
    await sync(session, { nowMs });
  }
  if (finding) note(finding, repair === true);
  // A quick look cannot clear what a full one found.
  if (!quick || result.damagedCount > 0) await record();
  return result;
}

/** Resolves with whether it repaired the copy's container. */
async function dealWith(session: Session, id: number, sent: Sent, repair = false): Promise<boolean> {
  if (repair && !(await upload(session, id, sent))) return true;
  const { containers, losses } = session.context;
  // New backups must not come to rely on one that the disks lack too.
  if ((await containers.records.get([id]))?.away) losses.suspect(id);
  return false;
}

async function checkContainer(
  { copy }: Session,
  { id, token, sent, sizeBytes }: Holding,
  quick = false,
): Promise<void> {
  const key = containerKey(id, token);
  if (sizeBytes === undefined) throw new CapstanError('not-found', `${key} is missing from ${copy.url}.`);
  if (sizeBytes !== sealedLengthOf(sent![1]))
    throw new CapstanError('damaged', `${key} in ${copy.url} has the wrong length.`);
  if (!quick) await copy.get(key);
}

/** Nothing but a recovery uses the wrapped key, so damage to it would otherwise show too late. */
async function checkWrappedKey({ copy, target, putOptions }: Session, repair = false): Promise<string | undefined> {
  if ((await readLabel(copy.store, copy.url))?.wrappedKey === target.wrappedKey) return undefined;
  if (repair) await writeLabel(copy.store, target, putOptions);
  return `${LABEL_KEY} in ${copy.url} does not hold the key that this appliance put there.`;
}

async function checkCatalog({ copy, target, control }: Session): Promise<void> {
  if (!target.last) return;
  const chain = await copy.chainOf(await copy.readCheckpoint(target.last.number));
  await inParallel(chain.flatMap(partKeysOf), control.signal, (key) => readPart(copy, key));
}

/**
 * A sync that was cut short leaves a few containers that it never noted. One that is already doomed gets a second,
 * later entry, which finds nothing left to delete.
 */
function doomStray(
  { context: { catalog, ledger }, target }: Session,
  { id, token }: Holding,
  next: number,
): Promise<void> {
  return catalog.transact((tx) => ledger.doomed.put(tx, [target.id, next, id, token], true));
}
