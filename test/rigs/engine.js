import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { KiB, MiB } from '#capstan/common/units.js';
import { createPool, openEngine, openPool } from '#capstan/engine/index.js';
import { scratchDirectory } from './scratch.js';

/** Scales the engine down, so that a few megabytes reach every limit. */
export const TINY = {
  segmentBytes: 256 * KiB,
  containerBytes: 64 * KiB,
  regionBytes: 32 * KiB,
  hookRate: 4,
  smallFlushBytes: 64 * KiB,
  reorderBytes: 1 * MiB,
  ingestMemoryBytes: 4 * MiB,
  restoreMemoryBytes: 4 * MiB,
  windowBytes: 128 * KiB,
  journalLogBytes: 256 * KiB,
  workerCount: 0,
};

/**
 * Opens an engine on a one-disk pool in `directory`, making both if need be; the result has that `directory`.
 * `wrapPool` may put something between the two. Other options go to the engine. The caller closes it.
 */
export async function openTestEngine({ directory = scratchDirectory(), wrapPool = (pool) => pool, ...options } = {}) {
  const disks = [join(directory, 'pool')];
  const pool = await (existsSync(disks[0]) ? openPool : createPool)({ disks });
  const engine = await openEngine({ pool: wrapPool(pool), cacheDirectory: join(directory, 'cache'), ...options });
  return Object.assign(engine, { directory });
}

/** Like `openTestEngine`, closed when the test ends. */
export async function engineFor(t, options) {
  const engine = await openTestEngine(options);
  t.after(() => engine.close());
  return engine;
}

export function createObject({ catalog, objects }, owner = 'test') {
  return catalog.transact((tx) => objects.create(owner, tx));
}

export function removeObject({ catalog, objects }, id) {
  return catalog.transact((tx) => objects.remove(id, tx));
}

/** Stores the bytes as a new, settled object, and returns its id. */
export async function storeObject(engine, bytes, { owner, writeBytes = 1 * MiB } = {}) {
  const id = await createObject(engine, owner);
  for (let offset = 0; offset < bytes.length; offset += writeBytes) {
    await engine.objects.write(id, offset, bytes.subarray(offset, offset + writeBytes));
  }
  await engine.objects.settle(id);
  return id;
}

export async function readObject({ objects }, id, { readBytes = 1 * MiB } = {}) {
  const bytes = Buffer.alloc((await objects.info(id)).sizeBytes, 0xee);
  for (let offset = 0; offset < bytes.length; offset += readBytes) {
    const lengthBytes = await objects.read(id, offset, bytes.subarray(offset, offset + readBytes));
    // A failure in the background may have dropped unflushed writes since the size was asked for.
    if (lengthBytes < readBytes) return bytes.subarray(0, offset + lengthBytes);
  }
  return bytes;
}
