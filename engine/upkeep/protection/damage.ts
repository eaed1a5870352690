import { hasCode } from '../../../common/errors.js';
import type { Directory } from '../../containers/directory.js';
import { clipExtent, type Extent, isSpooled } from '../../objects/extents.js';
import { lengthOf, type Range } from '../../objects/range-map.js';
import { WHOLE_OBJECT } from '../../objects/stored-object.js';
import type { Parts } from '../../parts.js';
import { byChunk } from '../../restore/segment-plan.js';
import type { Pass } from '../pass.js';

/** More than this many are counted, and not listed. */
const MAX_LISTED_OBJECTS = 10_000;

type Reader = Pick<Parts, 'losses' | 'planner' | 'spool' | 'tables'>;

export interface DamageSummary {
  lostBytes: number;
  objectCount: number;
  objects: { id: number; sizeBytes: number; lostBytes: number }[];
}

/** Every object that has bytes which no read can return. It goes by the recorded losses, and opens every recipe. */
export async function summariseDamage(pass: Pass): Promise<DamageSummary> {
  const { tables, pace } = pass;
  const summary: DamageSummary = { lostBytes: 0, objectCount: 0, objects: [] };
  let done = 0;
  for await (const [[id], { sizeBytes }] of tables.headers.scan()) {
    let lostBytes = 0;
    for await (const range of lostRanges(pass, id, WHOLE_OBJECT, () => pace.step())) lostBytes += lengthOf(range);
    summary.lostBytes += lostBytes;
    if (lostBytes > 0 && summary.objectCount++ < MAX_LISTED_OBJECTS) summary.objects.push({ id, sizeBytes, lostBytes });
    done += sizeBytes;
    pace.report({ phase: 'tracing damage to backups', done, unit: 'bytes' });
  }
  return summary;
}

/** The lost bytes within a range of an object, in order, with neighbours joined. `step` is awaited now and then. */
export async function* lostRanges(
  reader: Reader,
  objectId: number,
  within: Range,
  step: () => Promise<void>,
): AsyncGenerator<Range> {
  let open: Range | undefined;
  const extentsOf = async function* (range: Range): AsyncGenerator<Extent> {
    for await (const extent of reader.tables.extents.overlapping(objectId, range)) {
      yield clipExtent(extent, Math.max(extent.start, range.start), Math.min(extent.end, range.end));
    }
  };
  for await (const extent of extentsOf(within)) {
    let ranges = await lostIn(reader, extent);
    // It may have been settled, collected or removed since the scan began, so it counts only if it is lost afresh.
    if (ranges.length > 0) {
      ranges = [];
      for await (const fresh of extentsOf(extent)) ranges = ranges.concat(await lostIn(reader, fresh));
    }
    for (const range of ranges) {
      if (open && open.end !== range.start) yield open;
      open = open?.end === range.start ? { start: open.start, end: range.end } : range;
    }
    await step();
  }
  if (open) yield open;
}

async function lostIn({ losses, planner, spool }: Reader, extent: Extent): Promise<Range[]> {
  const { start, end, sourceOffset } = extent;
  const pieces: (Range & { directory?: Directory; slot?: number })[] = [];
  try {
    if (isSpooled(extent)) return await spool.read(extent.source).then(() => []);
    const note = (offset: number, lengthBytes: number, directory?: Directory, slot?: number): void => {
      const at = start + offset - sourceOffset;
      if (!directory || losses.known.has(directory.id))
        pieces.push({ start: at, end: at + lengthBytes, directory, slot });
    };
    const ignore = (): void => {};
    (await planner.plan(extent.source as number)).visit(
      { start: sourceOffset, end: sourceOffset + end - start },
      {
        metadata: ignore,
        zeros: ignore,
        content: byChunk(note),
        lost: (offset, lengthBytes) => note(offset, lengthBytes),
      },
    );
  } catch (error) {
    // A recipe that is off site and out of reach is not lost.
    if (hasCode(error, 'unavailable')) throw error;
    return [{ start, end }];
  }
  const lostSlots = new Map<number, Set<number>>();
  for (const { directory } of pieces) {
    if (!directory || lostSlots.has(directory.id)) continue;
    lostSlots.set(directory.id, new Set((await losses.table.get([directory.id]))?.slots));
  }
  return pieces
    .filter(({ directory, slot }) => !directory || lostSlots.get(directory.id)!.has(slot!))
    .map((piece) => ({ start: piece.start, end: piece.end }));
}
