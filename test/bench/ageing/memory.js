// The benchmark counts bytes and reads, and times nothing, so the engine's disks and RocksDB are played by maps.

import { overriding } from '#capstan/common/overriding.js';
import { ViewStore } from '../../simulation/view.js';

/** The options for `openTestEngine`. Nothing that the engine writes outlasts it. */
export function inMemory() {
  const containers = new Map();
  const methods = {
    writeContainer: async (id, parts) => containers.set(id, Buffer.concat(parts)).get(id).length,
    readContainer: async (id, offset, target) =>
      target.set(containers.get(id).subarray(offset, offset + target.length)),
    removeContainer: async (id) => containers.delete(id),
    async *listContainers() {
      yield* [...containers.keys()];
    },
    createLog: async () => ({ append: async () => 0, close: async () => {} }),
    listLogs: async () => [],
  };
  return {
    wrapPool: (pool) => overriding(pool, methods),
    view: new ViewStore().openFor({ random: { chance: () => false } }),
  };
}
