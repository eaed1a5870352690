// From the engine's objects to the backups that people know.
import type { DamageSummary as DamagedObjects, Engine } from '../../engine/index.js';
import type { FileSystem } from '../../nas/index.js';
import type { TapeReader, Vtl } from '../../vtl/index.js';
import { type DamageSummary, MAX_LISTED_BACKUPS } from '../api/schema/damage.js';
import { TAPE_PREFIX } from '../api/schema/files.js';

type Backup = DamageSummary['backups'][number];

interface Places {
  engine: Engine;
  fs: FileSystem;
  vtl: Vtl;
}

export async function nameBackups(places: Places, damage: DamagedObjects, signal: AbortSignal): Promise<DamageSummary> {
  const { engine, fs, vtl } = places;
  const barcodes = new Map(vtl.cartridges.list().map(({ record, barcode }) => [record.objectId, barcode]));
  const backups: Backup[] = [];
  let backupCount = damage.objectCount - damage.objects.length;
  const add = (backup: Backup): unknown => backupCount++ < MAX_LISTED_BACKUPS && backups.push(backup);
  for (const { id, sizeBytes, lostBytes } of damage.objects) {
    signal.throwIfAborted();
    const barcode = barcodes.get(id);
    if (barcode) for await (const file of tapeFiles(engine, await vtl.cartridges.read(barcode), signal)) add(file);
    else for (const path of await fs.pathsOfObject(id)) add({ path, sizeBytes, lostBytes });
  }
  return { lostBytes: damage.lostBytes, backupCount, backups };
}

async function* tapeFiles({ guardian }: Engine, reader: TapeReader, signal: AbortSignal): AsyncGenerator<Backup> {
  const { barcode, record } = reader.cartridge;
  let open: Backup | undefined;
  for await (const range of guardian.lostRanges(record.objectId, { start: 0, end: reader.map.sizeBytes }, signal)) {
    for (let at = range.start; at < range.end; ) {
      const { number, offset, sizeBytes } = reader.fileAt(at)!;
      const path = `${TAPE_PREFIX}${barcode}/${number}`;
      if (open && open.path !== path) yield open;
      if (open?.path !== path) open = { path, sizeBytes, lostBytes: 0 };
      const end = Math.min(range.end, offset + sizeBytes);
      open.lostBytes += end - at;
      at = end;
    }
  }
  if (open) yield open;
}
