import { CapstanError, hasCode } from '../../common/errors.js';
import { formatBytes } from '../../common/quantities.js';
import { type ContainerRecord, PROTECTION } from '../containers/container-store.js';
import type { Control, OffsiteContext } from './context.js';
import { inParallel } from './parallel.js';
import { containerBuffers } from './sender.js';
import { HOT_SHARE } from './tier.js';

/** Filling leaves this share of the disks free, for the backups that go on meanwhile. */
const SPARE_SHARE = 0.02;

/**
 * Fetches back what is away: first recipes and directories, which backups need, and then data, newest first. With a
 * capacity tier it stops at half the local limit. It goes on past damage, and reports the first at the end.
 */
export async function fill(context: OffsiteContext, { signal, report }: Control): Promise<void> {
  const { containers, ledger, losses } = context;
  const total = containers.total('awayBytes');
  const damage: unknown[] = [];
  const fetch = async (phase: string, id: number, record: ContainerRecord, whole: boolean): Promise<void> => {
    await fetchBack(context, id, record, whole).catch(async (error: unknown) => {
      if (!(await containers.records.get([id]))) return;
      if (!hasCode(error, 'damaged')) throw error;
      losses.suspect(id);
      // One that was left out of the copy is not off site, but lost.
      if ((await ledger.holdersOf(id)).length > 0) damage[0] ??= error;
      else await containers.amend(id, async (current) => ({ ...current, away: undefined }));
    });
    report?.({ phase, done: Math.max(0, total - containers.total('awayBytes')), total, unit: 'bytes' });
  };

  await inParallel(containers.records.scan({ reverse: true }), signal, async ([[id], record]) => {
    if (record.away === 'all') await fetch('fetching directories', id, record, record.kind !== 'data');
  });
  await inParallel(containers.records.scan({ reverse: true }), signal, async ([[id], record]) => {
    const hasRoom = containers.total('storedBytes') < HOT_SHARE * (ledger.tier?.policy.localLimitBytes ?? Infinity);
    if (record.away && hasRoom) await fetch('fetching data', id, record, true);
  });
  if (damage.length > 0) throw damage[0];
}

function fetchBack(context: OffsiteContext, id: number, record: ContainerRecord, whole: boolean): Promise<void> {
  const { pool, containers } = context;
  return containerBuffers.lend(whole ? record.compressedBytes : record.directoryBytes, async (content) => {
    checkRoom(context, content.length);
    await pool.readContainer(id, 0, content);
    await containers.amend(id, async (current) => {
      if (current.away !== record.away) return undefined;
      const storedBytes = await pool.care.reinstate(id, [content], PROTECTION[record.kind]);
      return { ...current, storedBytes, away: whole ? undefined : 'regions' };
    });
  });
}

function checkRoom({ pool, room, containers }: OffsiteContext, neededBytes: number): void {
  if (room.freeBytes - neededBytes > SPARE_SHARE * pool.space().totalBytes) return;
  const remedy = 'Add a disk, or keep it there with `capstan offsite set NAME --local-limit SIZE`.';
  const away = formatBytes(containers.total('awayBytes'));
  throw new CapstanError('no-space', `the disks have no room for the ${away} that is still off site. ${remedy}`);
}
