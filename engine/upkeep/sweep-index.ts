import type { Pass } from './pass.js';
import { inBatches } from './streams.js';

/** Takes the containers that are gone out of the index. It only hints, so a mistake here could cost only space. */
export function sweepIndex({ containers, index, catalog, pace }: Pass): Promise<void> {
  return containers.holds.watch(async (held) => {
    const endId = await containers.nextId();
    const listed = new Uint8Array(Math.ceil(endId / 8));
    for await (const batch of inBatches(containers.records.scan({ before: [endId] }), 1024)) {
      for (const [[id]] of batch) listed[id >>> 3]! |= 1 << (id & 7);
      await pace.step();
    }
    const exists = (id: number): boolean => id >= endId || (listed[id >>> 3]! & (1 << (id & 7))) !== 0 || held.has(id);

    for (const _ of index.sparse.retain(exists)) await pace.step();
    for await (const batch of inBatches(index.representatives.scan(), 1024)) {
      await catalog.transact((tx) => {
        for (const [key, containerId] of batch) if (!exists(containerId)) index.representatives.delete(tx, key);
      });
      await pace.step();
    }
  });
}
