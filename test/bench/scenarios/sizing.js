import { join } from 'node:path';
import { formatDuration, SECOND_MS } from '#capstan/common/quantities.js';
import { GiB, MiB } from '#capstan/common/units.js';
import { changeBytes, PUT } from '#capstan/engine/catalog/changes.js';
import { ALL_TABLES } from '#capstan/engine/catalog/checkpoint.js';
import { HOOK_BYTES } from '#capstan/engine/index/fingerprints.js';
import { SparseIndex } from '#capstan/engine/index/sparse-index.js';
import { openTestEngine, storeObject } from '../../rigs/engine.js';
import { KEY } from '../../rigs/offsite.js';
import { seededRandom } from '../../rigs/random.js';
import { cpuTimedAsync, inScratch, median } from '../measure.js';
import { printTable } from '../report.js';

export const description = 'what a pool with a capacity tier needs, measured on a small one and scaled up to 1 PB';
export const usesCorpus = false;

const FULL_BYTES = 1 * GiB;
const FULL_COUNT = 10;
const SIZES = { '1 TB': 1e12, '10 TB': 1e13, '100 TB': 1e14, '1 PB': 1e15 };

const amount = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 2 });
const count = (value) => value.toLocaleString('en', { maximumSignificantDigits: 2 });
const bytes = (value) => amount.format(value).replace(/[KMBT]?$/, (unit) => ` ${{ K: 'k', B: 'G' }[unit] ?? unit}B`);

/** The same bytes every time, which compress to half. */
async function storeFulls(engine) {
  const random = seededRandom();
  const full = Buffer.concat(Array.from({ length: FULL_BYTES / MiB }, () => random.text(MiB)));
  for (let night = 0; night < FULL_COUNT; night++) await storeObject(engine, full);
}

/** A small index is mostly empty tables, so this is taken from a large one. */
function bytesPerHook() {
  const sparse = new SparseIndex();
  sparse.add(seededRandom().bytes(1e6 * HOOK_BYTES), 1);
  return sparse.memoryBytes / sparse.hookCount;
}

async function catalogBytesOf({ offsite }) {
  let total = 0;
  for await (const { key, value } of offsite.context.outbox.view.scan(ALL_TABLES))
    total += changeBytes([PUT, key, value]);
  return total;
}

async function measure(engine, url, runs) {
  const { offsite, upkeep, index } = engine.parts;
  await storeFulls(engine);
  await upkeep.collect();
  const policy = { graceMs: 0, schedule: 'off', alertAfterMs: 1, localLimitBytes: 1 };
  await offsite.add({ name: 'tier', location: { url }, key: KEY, policy });
  const { sentBytes, sentContainers } = await offsite.sync('tier');
  const fetchedBefore = offsite.sources.fetchedBytes;
  const times = [];
  for (let run = 0; run < runs; run++) times.push(await cpuTimedAsync(() => upkeep.collect()));
  if (offsite.sources.fetchedBytes !== fetchedBefore) throw new Error('collection read from the tier');
  return {
    sentBytes,
    objectCount: sentContainers,
    indexBytes: index.sparse.hookCount * bytesPerHook(),
    localBytes: engine.usage().storedBytes,
    catalogBytes: await catalogBytesOf(engine.parts),
    collectSeconds: median(times),
  };
}

export default async function run({ runs }) {
  const measured = await inScratch(async (directory) => {
    const engine = await openTestEngine({ directory });
    return measure(engine, join(directory, 'tier'), runs).finally(() => engine.close());
  });
  const scales = [1, ...Object.values(SIZES).map((sizeBytes) => sizeBytes / measured.sentBytes)];
  const row = (name, value, format) => [name, ...scales.map((scale) => format(value * scale))];
  printTable(
    ['In the store', `${bytes(measured.sentBytes)}, measured`, ...Object.keys(SIZES)],
    [
      row('RAM for the index', measured.indexBytes, bytes),
      row('Disks, at least', measured.localBytes, bytes),
      row('Catalog', measured.catalogBytes, bytes),
      row('Objects', measured.objectCount, count),
      row('Requests to list them', measured.objectCount / 1000, (value) => count(Math.ceil(value))),
      row('Processor time to collect', measured.collectSeconds * SECOND_MS, (ms) =>
        ms < SECOND_MS ? `${Math.round(ms)} ms` : formatDuration(ms),
      ),
    ],
  );
}
