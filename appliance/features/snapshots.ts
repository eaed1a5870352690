import { attempt, type FileSystem } from '../../nas/index.js';
import { route } from '../api/route.js';
import { lockPath, unlockPath } from '../api/schema/locks.js';
import { clonePath, createSnapshot, listSnapshots, removeSnapshot } from '../api/schema/snapshots.js';
import type { Appliance, Feature } from '../feature.js';

/** The ways to keep files from harm: snapshots, clones and retention locks. */
export function snapshotsFeature({ clock }: Appliance, fs: FileSystem): Feature {
  // Windows allows no colon in a name.
  const datedName = (): string => new Date(clock.nowMs()).toISOString().replace(/:|\.\d+/g, '');
  return {
    routes: [
      route(listSnapshots, ({ share }) => fs.snapshots.list(fs.shares.get(share))),
      route(createSnapshot, ({ share, name = datedName() }) => ({
        title: `Take a snapshot of ${fs.shares.get(share).name}`,
        run: () => attempt(`take a snapshot of ${share}`, () => fs.snapshots.create(fs.shares.get(share), name)),
      })),
      route(removeSnapshot, ({ share, name }) => ({
        title: `Remove the snapshot ${name} of ${fs.shares.get(share).name}`,
        async run() {
          await attempt(`remove the snapshot ${name}`, () => fs.snapshots.remove(fs.shares.get(share), name));
          return {};
        },
      })),
      route(clonePath, ({ from, to }) => ({
        title: `Clone ${from} to ${to}`,
        run: () => fs.paths.clone(from, to).then(() => ({})),
      })),
      route(lockPath, async ({ path, mode, untilMs }) => ({ count: await fs.paths.lock(path, mode, untilMs) })),
      route(unlockPath, async ({ path }) => ({ count: await fs.paths.unlock(path) })),
    ],
  };
}
