import { join } from 'node:path';
import { silentLog } from '../common/log.js';
import { RocksView } from './catalog/rocks-view.js';
import type { Engine, EngineOptions, EngineUsage } from './engine.js';
import { LOGICAL_BYTES } from './objects/stored-object.js';
import { assemble, type Parts } from './parts.js';
import { Guardian } from './upkeep/protection/guardian.js';

/** There is no repair step: a crash leaves a journal whose durable part is all that counts. */
export async function openEngine(options: EngineOptions): Promise<Engine> {
  const { pool, cacheDirectory, log = silentLog } = options;
  const stops = [() => pool.close()];
  let closing: Promise<void> | undefined;
  const close = (): Promise<void> => (closing ??= stopAll(stops));
  try {
    const view = options.view ?? (await RocksView.open(join(cacheDirectory, 'catalog'), log));
    stops.push(() => view.close());
    const parts = await assemble(options, view, (stop) => stops.push(stop));
    const guardian = await Guardian.open(parts);
    stops.push(async () => guardian.stop());
    const { catalog, objects } = parts;
    const { activity } = objects;
    return { catalog, objects, pool: parts.pool, guardian, parts, activity, usage: () => usageOf(parts), close };
  } catch (error) {
    await Promise.allSettled([close()]);
    throw error;
  }
}

/** Every part is stopped, whichever fail. */
async function stopAll(stops: (() => Promise<void>)[]): Promise<void> {
  const errors: unknown[] = [];
  for (const stop of stops.toReversed()) await stop().catch((error: unknown) => errors.push(error));
  if (errors.length > 0) throw errors[0];
}

function usageOf({ catalog, containers, spool, room, pool }: Parts): EngineUsage {
  return {
    logicalBytes: catalog.counter(LOGICAL_BYTES) + room.growthBytes,
    uniqueBytes: containers.total('uniqueBytes') + spool.liveBytes,
    compressedBytes: containers.total('compressedBytes') + spool.liveBytes,
    storedBytes: containers.total('storedBytes') + spool.liveBytes,
    freeBytes: room.freeBytes,
    totalBytes: pool.space().totalBytes,
  };
}
