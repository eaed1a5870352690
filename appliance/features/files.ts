import { normalised } from '../../common/tar/members.js';
import type { FileSystem } from '../../nas/index.js';
import type { Vtl } from '../../vtl/index.js';
import { route } from '../api/route.js';
import { getFile, getMembers, listFiles, putFile, removeFile } from '../api/schema/files.js';
import { Browser } from '../browse/browser.js';
import { ShareTree } from '../browse/share-tree.js';
import { TapeTree } from '../browse/tape-tree.js';
import type { Appliance, Feature } from '../feature.js';

export function filesFeature(
  { engine, retentionNowMs }: Appliance,
  fs: FileSystem,
  vtl: Vtl,
): Feature & { browser: Browser } {
  const shares = new ShareTree(fs, engine.objects);
  const browser = new Browser({ shares, tapes: new TapeTree(vtl, retentionNowMs) });
  return {
    browser,
    routes: [
      route(listFiles, ({ path, ...options }, { signal }) => browser.list(path, options, signal)),
      route(getFile, ({ path }, { signal }) => browser.read(path, signal)),
      route(getMembers, ({ path, members }, { signal }) => browser.readMembers(path, members, signal)),
      route(putFile, async ({ path }, { body }) =>
        shares.describe(normalised(path).split('/').at(-1)!, await fs.paths.put(path, body)),
      ),
      route(removeFile, ({ path, recursive }) => fs.paths.remove(path, { recursive }).then(() => ({}))),
    ],
  };
}
