// Takes one store through a workload, on the real engine, and counts. Its argument is an index into
// CONFIGURATIONS, and it prints the result as JSON.
import { LRUCache } from 'lru-cache';
import { sum } from '#capstan/common/sum.js';
import { KiB } from '#capstan/common/units.js';
import { countContainerReads, DEFAULT_TUNING, ROUTINE } from '#capstan/engine/index.js';
import { createObject, openTestEngine, removeObject } from '../../rigs/engine.js';
import { inScratch } from '../measure.js';
import { CONFIGURATIONS } from './configurations.js';
import { inMemory } from './memory.js';
import { BACKUP_COUNT, CHUNK_BYTES, WORKLOADS } from './workload.js';

const KEPT_BACKUPS = 30;
/** Collection runs weekly, on a day that is not that of the newest backup. */
const collectsAfter = (number) => number % 5 === 2;
/** The papers average over this many. */
const LAST_BACKUPS = 20;
/** All sizes shrink with the chunks, so a container, a segment and an assembly area hold as many as they really do. */
const SHRINK = (8 * KiB) / CHUNK_BYTES;
const SHRUNK = [
  'segmentBytes',
  'containerBytes',
  'regionBytes',
  'smallFlushBytes',
  'restoreMemoryBytes',
  'windowBytes',
];
const SCALED_TUNING = Object.fromEntries(SHRUNK.map((name) => [name, DEFAULT_TUNING[name] / SHRINK]));
const AREA_BYTES = (SCALED_TUNING.restoreMemoryBytes * 3) / 8;
const CACHE_CHUNKS = 2000;

async function store(engine, pieces) {
  const id = await createObject(engine);
  let offset = 0;
  for (const piece of pieces) {
    await engine.objects.write(id, offset, piece);
    offset += piece.length;
  }
  await engine.objects.settle(id);
  return { id, ...(await engine.objects.info(id)) };
}

/** Restores a backup, checks it, and returns how many containers that read. */
async function restore({ objects, parts }, id, pieces) {
  const before = parts.chunks.containerReads;
  let offset = 0;
  for (const piece of pieces) {
    const target = Buffer.allocUnsafe(piece.length);
    offset += await objects.read(id, offset, target);
    if (!target.equals(piece)) throw new Error(`backup ${id} differs before byte ${offset}`);
  }
  return parts.chunks.containerReads - before;
}

/** How many a restore would read that kept whole containers, in as much memory, and dropped the least recently used. */
async function lruReads({ tables, segments, tuning }, id) {
  const cache = new LRUCache({ max: AREA_BYTES / tuning.containerBytes });
  let reads = 0;
  for await (const [, [, segmentId]] of tables.extents.table.scan({ prefix: [id] })) {
    for (const { containerId } of (await segments.read(await segments.locate(segmentId))).runs) {
      if (cache.get(containerId)) continue;
      cache.set(containerId, true);
      reads++;
    }
  }
  return reads;
}

/** Returns a sample for each backup. The full ones have their fragmentation, and the newest is restored. */
async function run(engine, backups, policy) {
  const [samples, ids] = [[], []];
  let directoryReads = 0;
  const { containers, upkeep } = engine.parts;
  const readDirectory = containers.readDirectory.bind(containers);
  containers.readDirectory = (id) => {
    directoryReads++;
    return readDirectory(id);
  };
  for (const { pieces, ...backup } of backups) {
    const number = samples.length + 1;
    if (ids.length === KEPT_BACKUPS) await removeObject(engine, ids.shift());
    directoryReads = 0;
    const { id, newBytes, sizeBytes } = await store(engine, pieces);
    const sample = { ...backup, number, newBytes, sizeBytes, directoryReads, storedBytes: engine.usage().storedBytes };
    if (backup.full) sample.reckonedReads = await countContainerReads(engine.parts, id, { start: 0, end: sizeBytes });
    if (number === BACKUP_COUNT) {
      Object.assign(sample, { reads: await restore(engine, id, pieces), lruReads: await lruReads(engine.parts, id) });
    }
    sample.copiedBytes = collectsAfter(number) ? (await upkeep.collect({ ...ROUTINE, ...policy })).copiedBytes : 0;
    samples.push(sample);
    ids.push(id);
  }
  return samples;
}

async function age({ workload, tuning, policy }) {
  const samples = await inScratch(async (directory) => {
    const engine = await openTestEngine({
      directory,
      ...inMemory(),
      tuning: { ...SCALED_TUNING, cacheChunks: CACHE_CHUNKS, workerCount: 0, ...tuning },
    });
    return run(engine, WORKLOADS[workload](), policy).finally(() => engine.close());
  });
  const total = (figure) => sum(samples.map((sample) => sample[figure]));
  const storedBytes = sum(samples.slice(-LAST_BACKUPS).map((sample) => sample.storedBytes)) / LAST_BACKUPS;
  return {
    fragmentation: samples
      .filter(({ full }) => full)
      .map(({ number, reckonedReads, sizeBytes }) => [number, reckonedReads / ((sizeBytes * SHRINK) / 1e6)]),
    newest: samples.at(-1),
    newestMegabytes: (samples.at(-1).sizeBytes * SHRINK) / 1e6,
    storedBytes,
    cachesStored: storedBytes / (CACHE_CHUNKS * CHUNK_BYTES),
    removedShare: (total('payloadBytes') - total('newBytes')) / (total('payloadBytes') - total('freshBytes')),
    directoriesPerSegment: total('directoryReads') / (total('sizeBytes') / SCALED_TUNING.segmentBytes),
    copiedShare: total('copiedBytes') / total('sizeBytes'),
  };
}

console.log(JSON.stringify(await age(CONFIGURATIONS[process.argv[2]])));
