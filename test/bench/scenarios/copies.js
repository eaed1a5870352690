// The engine itself makes the copies. What each policy leaves readable is worked out exactly from the copies'
// directories, and checked once by deleting containers and reading.
import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { sum } from '#capstan/common/sum.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { keyOf } from '#capstan/engine/containers/copies.js';
import { weightsOf, withMarks } from '#capstan/engine/upkeep/mark.js';
import { COPY_FORMULA } from '#capstan/engine/upkeep/protection/copy-plan.js';
import { containerIds, engineOnDisks, shardFiles } from '../../rigs/damage.js';
import { storeObject } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';
import { plot } from '../plot.js';
import { mebibytes, printTable, ratio } from '../report.js';

export const description = 'backup bytes left readable when containers are lost, by how extra copies are chosen';
export const extraCorpora = ['headers-9'];

const PLOT = new URL('../../../docs/weighted-copies.svg', import.meta.url);
const BUDGET_SHARE = 0.05;
/** Small containers, so that there are hundreds. */
const TUNING = { containerBytes: 256 * KiB, regionBytes: 128 * KiB };
/** Successive stretches of the corpus's first file, and how many backups of each are kept: a power law. */
const CLIENTS = [1, 2, 4, 8, 16, 32, 64, 128].map((size) => ({ sizeBytes: size * MiB, keptCount: 128 / size }));
const RANDOM_DRAWS = 5;
const FIT = { a: [0, 0.5, 1, 1.3], b: [0.2, 1 / 3, 0.5, 0.7, 1], lossRates: [0.01, 0.05, 0.1, 0.2] };

const percent = (share) => `${(100 * share).toFixed(2)}%`;

/** Stores each stream once. */
async function fill(engine, { corpus, corpora }) {
  const backups = [];
  const store = async (bytes, keptCount) =>
    backups.push({ id: await storeObject(engine, bytes), sizeBytes: bytes.length, keptCount, count: 1 });
  for (const file of corpora['headers-9'].files) await store(readFileSync(file), 1);
  const source = await open(corpus.files[0]);
  for (const { sizeBytes, keptCount } of CLIENTS) {
    const { buffer, bytesRead } = await source.read(Buffer.alloc(sizeBytes));
    await store(buffer.subarray(0, bytesRead), keptCount);
  }
  await source.close();
  return backups;
}

/** A clone shares every chunk, as a full backup of unchanged data does. */
async function repeat({ catalog, objects }, backups) {
  for (const backup of backups) {
    for (; backup.count < backup.keptCount; backup.count++) {
      await catalog.transact((tx) => objects.clone(backup.id, 'test', tx));
    }
  }
}

/** Groups the backups' chunk bytes by the containers that hold them: [{ holders, bytes }]. */
function holdings({ parts }) {
  const groups = new Map();
  const add = async (marked) => {
    const directoryOf = (id) => parts.containers.directory(id);
    const own = await directoryOf(marked.id);
    const copies = await Promise.all((await parts.copies.of(marked.id)).map(({ id }) => directoryOf(id)));
    const keys = copies.map((copy) => new Set(Array.from({ length: copy.chunkCount }, (_, slot) => keyOf(copy, slot))));
    for (const [slot, weight] of weightsOf(marked).entries()) {
      const holders = [own, ...copies.filter((_, index) => keys[index].has(keyOf(own, slot)))].map(({ id }) => id);
      const bytes = weight * own.lengthOf(slot) + (groups.get(String(holders))?.bytes ?? 0);
      groups.set(String(holders), { holders, bytes });
    }
  };
  return parts.upkeep.run({}, (pass) =>
    withMarks(pass, {}, async (marks) => {
      for await (const marked of marks.containers()) await add(marked);
      return [...groups.values()];
    }),
  );
}

/** `lostAt(rate)` is the expected share of backup bytes lost, if each container, copies too, goes with that chance. */
async function tryPolicy(engine, options) {
  const { copyBytes } = await engine.guardian.replicate({ budgetShare: BUDGET_SHARE, ...options });
  const [groups, { logicalBytes }] = [await holdings(engine), engine.usage()];
  const lostAt = (rate) => sum(groups.map(({ holders, bytes }) => bytes * rate ** holders.length)) / logicalBytes;
  return { copyBytes, lostAt };
}

/** Whole containers at random, which wastes the least on the copies' own directories. */
async function tryRandom(engine) {
  const draws = [];
  for (let draw = 0; draw < RANDOM_DRAWS; draw++) {
    const weigh = ({ id, record }) =>
      new Float64Array(record.chunkCount).fill(2 + 30 * seededRandom(`${draw}/${id}`).fraction());
    draws.push(await tryPolicy(engine, { weigh, formula: { a: 2, b: 0, most: 2 } }));
  }
  const mean = (measure) => sum(draws.map(measure)) / RANDOM_DRAWS;
  return { copyBytes: mean(({ copyBytes }) => copyBytes), lostAt: (rate) => mean(({ lostAt }) => lostAt(rate)) };
}

async function compare(engine, workload) {
  const none = await tryPolicy(engine, { budgetShare: 0 });
  const { logicalBytes, storedBytes } = engine.usage();
  const policies = { 'No copies': none, 'Random copies': await tryRandom(engine) };
  policies['Weighted copies'] = await tryPolicy(engine, {});
  console.log(`${workload}: ${mebibytes(logicalBytes)} of backups in ${mebibytes(storedBytes)}.\n`);
  printTable(
    ['Backup bytes lost', 'Copies take', ...FIT.lossRates.map((rate) => `${100 * rate}% of containers`)],
    Object.entries(policies).map(([name, { copyBytes, lostAt }]) => [
      name,
      mebibytes(copyBytes),
      ...FIT.lossRates.map((rate) => percent(lostAt(rate))),
    ]),
  );
  return policies;
}

/** Each cell is the loss as a share of that with no copies, averaged over the loss rates. */
async function fit(engine, none, budgetShare) {
  const rows = [];
  for (const a of FIT.a) {
    rows.push([`a = ${a}`]);
    for (const b of FIT.b) {
      const { lostAt } = await tryPolicy(engine, { budgetShare, formula: { ...COPY_FORMULA, a, b } });
      rows
        .at(-1)
        .push(ratio(sum(FIT.lossRates.map((rate) => lostAt(rate) / none.lostAt(rate))) / FIT.lossRates.length));
    }
  }
  printTable([`Loss left, with a budget of ${100 * budgetShare}%`, ...FIT.b.map((b) => `b = ${ratio(b)}`)], rows);
}

async function checkByReading(first, backups) {
  await tryPolicy(first, {});
  const random = seededRandom();
  const ids = [...(await containerIds(first)), ...(await containerIds(first, 'copy'))];
  const gone = new Set(ids.filter(() => random.chance(0.1)));
  const lostGroups = (await holdings(first)).filter(({ holders }) => holders.every((id) => gone.has(id)));
  for (const id of gone) for (const path of shardFiles(first.disks, id)) rmSync(path);
  const { parts } = await first.reopened();
  let lostBytes = 0;
  for (const { id, sizeBytes, count } of backups) {
    const damage = await parts.restore.salvage(id, 0, Buffer.alloc(sizeBytes));
    lostBytes += count * sum(damage.map(({ start, end }) => end - start));
  }
  assert.equal(lostBytes, sum(lostGroups.map(({ bytes }) => bytes)), 'reads disagree with the model');
  console.log(`With ${gone.size} of ${ids.length} containers deleted, reads lose ${lostBytes} bytes, as worked out.`);
}

function draw(policies) {
  const rates = Array.from({ length: 31 }, (_, index) => index);
  const lines = Object.entries(policies).map(([name, { lostAt }]) => ({
    name,
    points: rates.map((rate) => [rate, 100 * (1 - lostAt(rate / 100))]),
  }));
  const title = `Backup bytes readable, with extra copies in ${100 * BUDGET_SHARE}% more space`;
  const yMin = 5 * Math.floor(Math.min(...lines.map(({ points }) => points.at(-1)[1])) / 5);
  writeFileSync(PLOT, plot({ title, xTitle: 'Containers lost', xStep: 5, yStep: 5, yMin, unit: '%', lines }));
}

export default async function run(context) {
  const closers = [];
  const engine = await engineOnDisks({ after: (close) => closers.push(close) }, 3, { tuning: TUNING, parity: 0 });
  const backups = await fill(engine, context);
  await compare(engine, 'Each backup once');
  await repeat(engine, backups);
  const policies = await compare(engine, 'With the small clients kept most often');
  draw(policies);
  for (const budgetShare of [BUDGET_SHARE, 0.2]) await fit(engine, policies['No copies'], budgetShare);
  await checkByReading(engine, backups);
  for (const close of closers) await close();
}
