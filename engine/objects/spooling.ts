import type { ObjectContext } from './context.js';
import { isSpooled, type SpooledExtent } from './extents.js';
import type { Intake } from './intake.js';
import { lengthOf, type Range, RangeSet } from './range-map.js';
import { clipPiece, type Piece, pieceAt } from './reorder-buffer.js';
import { MAX_SPOOL_RECORD_BYTES, type Spool } from './spool.js';
import { type StoredObject, WHOLE_OBJECT } from './stored-object.js';

/**
 * Makes the intake's unlogged bytes durable, and hands their extents to `commit`. If that fails, they may have reached
 * the journal all the same, so their records stay until the next start has settled the question.
 */
export async function spoolUnlogged(intake: Intake, spool: Spool, commit: (extents: SpooledExtent[]) => Promise<void>) {
  const appending = intake.unlogged.items.flatMap(inRecords).map(async (range): Promise<SpooledExtent> => {
    const parts = intake.within(range).map(({ bytes }) => bytes);
    return { ...range, source: await spool.append(parts, lengthOf(range)), sourceOffset: 0 };
  });
  const release = (extent: SpooledExtent): void => spool.count(extent.source[0], -lengthOf(extent));
  const extents = await Promise.all(appending).catch(async (error: unknown) => {
    await Promise.allSettled(appending.map(async (extent) => release(await extent)));
    throw error;
  });
  await commit(extents);
  extents.forEach(release);
  intake.unlogged.take(WHOLE_OBJECT);
}

function inRecords({ start, end }: Range): Range[] {
  return Array.from({ length: Math.ceil((end - start) / MAX_SPOOL_RECORD_BYTES) }, (_, index) => ({
    start: start + index * MAX_SPOOL_RECORD_BYTES,
    end: Math.min(end, start + (index + 1) * MAX_SPOOL_RECORD_BYTES),
  }));
}

/** The object's spooled bytes, in order, less those that the intake holds now, which are the same or newer. */
export function readSpooled(stored: StoredObject, intake: Intake, context: ObjectContext): AsyncIterable<Piece> {
  const held = new RangeSet();
  for (const piece of intake.within(WHOLE_OBJECT)) held.add(piece);
  return read(stored, held, context);
}

async function* read({ id, spooled }: StoredObject, held: RangeSet, { tables, spool, log }: ObjectContext) {
  if (!spooled) return;
  for await (const extent of tables.extents.overlapping(id, { ...WHOLE_OBJECT, start: spooled.start })) {
    if (!isSpooled(extent)) continue;
    const gaps = held.gaps(extent);
    if (gaps.length === 0) continue;
    // An unreadable extent stays as it is, where a read will report it. The rest of the object must not wait for it.
    const record = await spool.read(extent.source).catch((err: unknown) => {
      log.error({ objectId: id, offset: extent.start, err }, 'cannot read from the spool');
    });
    if (!record) continue;
    for (const gap of gaps) yield clipPiece(pieceAt(extent.start - extent.sourceOffset, record), gap.start, gap.end);
  }
}
