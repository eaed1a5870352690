import { unless } from '../../common/errors.js';
import type { FileSystem } from '../../nas/index.js';
import type { Vtl } from '../../vtl/index.js';
import { route } from '../api/route.js';
import { type Arrival, listArrivals } from '../api/schema/arrivals.js';
import { TAPE_PREFIX } from '../api/schema/files.js';
import { writtenAtMsOf } from '../browse/share-tree.js';
import type { Appliance, Feature } from '../feature.js';

type Written = Pick<Arrival, 'path' | 'writtenAtMs'> & { object: number };

/** The latest backups, found without a walk of the shares. Whatever is removed meanwhile is left out. */
export function arrivalsFeature({ engine }: Appliance, fs: FileSystem, vtl: Vtl): Feature {
  const describe = async ({ object, ...written }: Written): Promise<Arrival[]> => {
    const info = await engine.objects.info(object).catch(unless('not-found'));
    return info ? [{ ...written, sizeBytes: info.sizeBytes, addedBytes: info.compressedBytes }] : [];
  };
  return {
    routes: [
      route(listArrivals, async ({ limit }) => {
        const written = [...(await latestFiles(fs, limit)), ...writtenCartridges(vtl)];
        const newest = written.sort((a, b) => b.writtenAtMs - a.writtenAtMs).slice(0, limit);
        return (await Promise.all(newest.map(describe))).flat();
      }),
    ],
  };
}

async function latestFiles(fs: FileSystem, limit: number): Promise<Written[]> {
  const files: Written[] = [];
  for (const object of fs.recentBackups.objects()) {
    const [path] = await fs.pathsOfObject(object, 1);
    const stat = path === undefined ? undefined : await fs.paths.stat(path).catch(unless('not-found'));
    if (path === undefined || stat?.object !== object) continue;
    files.push({ path, object, writtenAtMs: writtenAtMsOf(stat) });
    if (files.length === limit) break;
  }
  return files;
}

function writtenCartridges({ cartridges }: Vtl): Written[] {
  return cartridges
    .list()
    .flatMap(({ barcode, record, contents: { writtenAtMs, sizeBytes } }) =>
      writtenAtMs && sizeBytes > 0 ? { path: TAPE_PREFIX + barcode, object: record.objectId, writtenAtMs } : [],
    );
}
