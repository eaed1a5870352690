// One step of the `collection` scenario: `fill DIRECTORY CHUNKS` or `collect DIRECTORY`. It prints its result as JSON.
import { KiB, MiB } from '#capstan/common/units.js';
import { openTestEngine, removeObject, storeObject } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';
import { tarMember } from '../../rigs/tar.js';
import { peakBytes } from '../measure.js';

/** Collection's bookkeeping follows the number of chunks, so they are small, and all else shrinks with them. */
const CHUNK_BYTES = 512;
const TUNING = {
  segmentBytes: 2560 * KiB,
  containerBytes: 256 * KiB,
  regionBytes: 32 * KiB,
  smallFlushBytes: 256 * KiB,
  upkeepMemoryBytes: 2 * MiB,
  workerCount: 0,
};
const BACKUP_CHUNKS = 25_000;
const RUN_CHUNKS = 16;

const cpuSeconds = () => (process.cpuUsage().user + process.cpuUsage().system) / 1e6;

const STEPS = {
  /** Each backup is followed by one that keeps two thirds of it, and is then deleted. */
  async fill(directory, chunkCount) {
    const engine = await openTestEngine({ directory, tuning: TUNING });
    const random = seededRandom();
    const [header] = tarMember('file', Buffer.alloc(CHUNK_BYTES));
    const tarOf = (contents) => Buffer.concat(contents.flatMap((content) => [header, content]));
    for (let stored = 0; stored < chunkCount; stored += BACKUP_CHUNKS) {
      const bytes = random.bytes(BACKUP_CHUNKS * CHUNK_BYTES);
      const files = Array.from({ length: BACKUP_CHUNKS }, (_, at) =>
        bytes.subarray(at * CHUNK_BYTES, (at + 1) * CHUNK_BYTES),
      );
      const oldId = await storeObject(engine, tarOf(files));
      await storeObject(engine, tarOf(files.filter((_, at) => Math.floor(at / RUN_CHUNKS) % 3 > 0)));
      await removeObject(engine, oldId);
    }
    await engine.close();
    return {};
  },

  async collect(directory) {
    const started = cpuSeconds();
    const engine = await openTestEngine({ directory, tuning: TUNING });
    const opened = cpuSeconds();
    const { removedContainers } = await engine.parts.upkeep.collect();
    const times = { openSeconds: opened - started, collectSeconds: cpuSeconds() - opened };
    await engine.close();
    return { removedContainers, ...times, peakBytes: peakBytes(process.pid) };
  },
};

const [name, directory, chunkCount] = process.argv.slice(2);
console.log(JSON.stringify(await STEPS[name](directory, Number(chunkCount))));
