// Engines on several disks, ways to harm them, and a way to learn what reads can still give.
import assert from 'node:assert/strict';
import { createPool, openEngine, openPool } from '#capstan/engine/index.js';
import { TINY } from './engine.js';
import { collect, diskPaths, filesUnder } from './pool.js';
import { scratchDirectory } from './scratch.js';

/** An engine on a new pool, closed when the test ends. `reopened` closes it and starts another on the same disks. */
export async function engineOnDisks(t, diskCount, { tuning = TINY, parity } = {}) {
  const disks = diskPaths(diskCount);
  const open = async (pool) => {
    const engine = await openEngine({ pool, cacheDirectory: scratchDirectory(), tuning });
    t.after(() => engine.close());
    const reopened = async (paths = disks) => engine.close().then(async () => open(await openPool({ disks: paths })));
    return Object.assign(engine, { disks, reopened });
  };
  return open(await createPool({ disks, parity }));
}

export async function containerIds({ parts }, kind = 'data') {
  const entries = await collect(parts.containers.records.scan());
  return entries.filter(([, record]) => record.kind === kind).map(([[id]]) => id);
}

export const shardFiles = (disks, id) =>
  disks.flatMap((disk) => filesUnder(disk, new RegExp(`containers/.*/0*${id.toString(16)}(\\.b)?$`)));

export const lostRanges = (engine, id) => collect(engine.guardian.lostRanges(id, { start: 0, end: 2 ** 50 }));

/** Checks by reading that all between the ranges is there and right, and that none of the ranges' edges is. */
export async function assertLostExactly({ objects }, id, content, ranges) {
  let position = 0;
  for (const { start, end } of [...ranges, { start: content.length, end: content.length }]) {
    const between = Buffer.alloc(start - position);
    await objects.read(id, position, between);
    assert.ok(between.equals(content.subarray(position, start)), `bytes ${position} to ${start}`);
    for (const offset of end > start ? [start, (start + end) >> 1, end - 1] : []) {
      await assert.rejects(objects.read(id, offset, Buffer.alloc(1)), { code: 'damaged' }, `byte ${offset}`);
    }
    position = end;
  }
}
