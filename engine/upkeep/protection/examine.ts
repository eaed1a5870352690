import { hasCode, messageOf } from '../../../common/errors.js';
import type { ContainerRecord } from '../../containers/container-store.js';
import type { Loss } from '../../containers/losses.js';
import type { ContainerRepair } from '../../pool/care.js';
import type { Pass } from '../pass.js';
import { CopyWriter, openSource, type Source } from './copy-writer.js';
import { dropCopy } from './drop-copies.js';
import { anyChunks, type Fill, ownChunks, readSlots, slotsOf } from './slots.js';

/** Supplies exactly the bytes of a container that the pool has lost, if it has them. */
export type SpareSource = (id: number, record: ContainerRecord) => Promise<Uint8Array[] | undefined>;

export interface CarePass extends Pass {
  spareSources: SpareSource[];
}

export interface Finding {
  /** `damaged` is beyond its parity, though copies may make up for it. */
  state: 'sound' | 'repaired' | 'damaged';
  /** A disk that is leaving still holds something of it that the others lack. */
  stranded: boolean;
}

export const disksAway = ({ pool }: Pick<Pass, 'pool'>): boolean =>
  pool.care.disks().some(({ state }) => state === 'missing');

/** A damaged container cannot be sent off site, even when patched. But a disk that is away may yet mend it. */
export const needsReplacing = (pass: Pass, id: number, { away }: ContainerRecord): boolean =>
  pass.losses.known.has(id) && !away && !disksAway(pass);

/**
 * Repairs one container: from parity, then from a spare source, then from its copies. What is still lost is recorded.
 * When `deep`, every chunk is checked against its fingerprint even if every cell is sound.
 */
export async function examine(pass: CarePass, id: number, deep: boolean): Promise<Finding> {
  const doubted = pass.losses.doubts(id);
  const { record, repair } = await repairFromParity(pass, id);
  let state: Finding['state'] = repair.rewrittenShards > 0 ? 'repaired' : 'sound';
  if (record && !(record.away && doubted && (await isOutOfReach(pass, id, record)))) {
    const intact = repair.intact || record.away === 'all';
    // What is off site is fetched only when in doubt. `offsite verify` checks the rest.
    const trusted = intact && !doubted && (record.away || !deep);
    const whole = trusted || (intact && (await isReadable(pass, id)));
    if (!whole) state = (await reinstate(pass, id, record)) ? 'repaired' : 'damaged';
    if (record.kind === 'data' || record.kind === 'recipes') await (state === 'damaged' ? salvage : acquit)(pass, id);
  } else if (!record && !repair.intact) state = 'damaged';
  pass.losses.suspects.delete(id);
  return { state, stranded: repair.stranded && record?.kind !== 'copy' };
}

async function repairFromParity({ containers, pool }: Pass, id: number) {
  let listed: { record: ContainerRecord; repair: ContainerRepair } | undefined;
  await containers.amend(id, async (record) => {
    listed = { record, repair: await pool.care.repair(id) };
    const { storedBytes = record.storedBytes } = listed.repair;
    return storedBytes === record.storedBytes ? undefined : { ...record, storedBytes };
  });
  return listed ?? { record: undefined, repair: await pool.care.repair(id) };
}

async function isReadable(pass: Pass, id: number): Promise<boolean> {
  const directory = await pass.containers.readDirectory(id).catch(() => undefined);
  return directory !== undefined && (await readSlots(directory, slotsOf(directory), ownChunks(pass))).length === 0;
}

/** An outage says nothing about the container, either way. */
function isOutOfReach({ pool }: Pass, id: number, { compressedBytes }: ContainerRecord): Promise<boolean> {
  return pool.readContainer(id, compressedBytes - 1, Buffer.alloc(1)).then(
    () => false,
    (error: unknown) => hasCode(error, 'unavailable'),
  );
}

async function reinstate(pass: CarePass, id: number, record: ContainerRecord): Promise<boolean> {
  for (const source of pass.spareSources) {
    try {
      const parts = await source(id, record);
      if (!parts) continue;
      await pass.containers.reinstate(id, parts);
      if (await isReadable(pass, id)) return true;
    } catch (error) {
      pass.log.warn({ container: id, error: messageOf(error) }, 'cannot put a container back from a spare source');
    }
  }
  return false;
}

/** A container is whole again, so its patches can go. */
async function acquit(pass: Pass, id: number): Promise<void> {
  if (!pass.losses.known.has(id)) return;
  await pass.catalog.transact((tx) => pass.losses.clear(tx, id));
  for (const copy of await pass.copies.of(id)) if (copy.kind === 'patch') await dropCopy(pass, id, copy.id);
}

/** Records what a damaged container has lost, and puts what can still be read under parity again. */
async function salvage(pass: Pass, id: number): Promise<void> {
  const source = await openSource(pass, id);
  const loss: Loss = source ? { slots: await patch(pass, source) } : {};
  await pass.catalog.transact((tx) => pass.losses.record(tx, id, loss));
  pass.containers.uncache(id);
  pass.planner.clear();
  if (loss.slots?.length !== 0)
    pass.log.error({ container: id, chunks: loss.slots?.length ?? 'all' }, 'chunks are lost');
}

/** Returns the slots that nothing can supply. */
async function patch(pass: Pass, source: Source): Promise<number[]> {
  const { directory } = source;
  const patched: Fill = (...request) => pass.copies.read(...request, 'patch');
  const unpatched = await readSlots(directory, slotsOf(directory), patched);
  // What is left of the container has no parity now. But a disk that is away may come back, and mend it for nothing.
  const keepsOwn = disksAway(pass) || pass.pool.care.parity === 0;
  const wanted = keepsOwn ? await readSlots(directory, unpatched, ownChunks(pass)) : unpatched;
  const writer = new CopyWriter(pass, source);
  const lost = await readSlots(directory, wanted, anyChunks(pass), writer.add);
  const savesDirectory = !source.own && unpatched.length === directory.chunkCount;
  if (savesDirectory || !writer.empty) await writePatch(pass, writer);
  return lost;
}

/** Returns false if the pool is too full, which must not stop a scrub. */
export async function writePatch({ room }: Pass, writer: CopyWriter): Promise<boolean> {
  if (room.freeBytes === 0) return false;
  try {
    await writer.write({ kind: 'patch', selection: 0 });
    return true;
  } catch (error) {
    if (hasCode(error, 'no-space')) return false;
    throw error;
  }
}
