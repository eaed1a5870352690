import type { Pass } from '../pass.js';

export async function dropCopy(
  { catalog, containers, copies, pool }: Pass,
  sourceId: number,
  id: number,
): Promise<void> {
  await catalog.transact((tx) => {
    copies.table.delete(tx, [sourceId, id]);
    return containers.forget(tx, id);
  });
  await pool.removeContainer(id);
}

/** Drops the copies, and forgets the losses, of containers that have been collected. */
export async function dropOrphans(pass: Pass): Promise<void> {
  const { catalog, containers, copies, losses, pace } = pass;
  for await (const [[sourceId, id]] of copies.table.scan()) {
    if (!(await containers.records.get([sourceId]))) await dropCopy(pass, sourceId, id);
    await pace.step();
  }
  for (const id of [...losses.known]) {
    if (!(await containers.records.get([id]))) await catalog.transact((tx) => losses.clear(tx, id));
  }
}
