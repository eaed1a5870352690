// The splitter and the engine, on volumes that Debian's Bacula wrote.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { baculaVolume, needsBacula } from '../rigs/bacula.js';
import { engineFor, readObject, storeObject } from '../rigs/engine.js';
import { enterNamespace } from '../rigs/namespace.js';
import { SEED, seededRandom } from '../rigs/random.js';
import { assertSlicingDoesNotMatter, spansOf, strandsOf, summary } from '../rigs/spans.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const skip = needsBacula() || enterNamespace();
const random = seededRandom(`${SEED} real bacula`);

const fileSets = [randomFiles(random, 400, 100 * KiB), randomFiles(random, 400, 100 * KiB)];
const trees = fileSets.map(writeTree);

const sorted = (contents) =>
  contents
    .filter(({ length }) => length > 0)
    .map(summary)
    .sort();
const bytesOf = (strands) => strands.map(({ bytes }) => bytes);

for (const options of ['', 'sparse = yes; signature = SHA256']) {
  test(`each file is one strand, also a tar file, with the options "${options}"`, { skip }, async () => {
    const files = { ...fileSets[0], big: random.bytes(3 * MiB), 'inner.tar': tarOf(trees[1]) };
    const volume = await baculaVolume([writeTree(files)], options);
    assert.deepEqual(sorted(bytesOf(strandsOf(volume))), sorted(Object.values(files)));
    assertSlicingDoesNotMatter(volume, random);
  });
}

test('two jobs that run at once are kept apart', { skip }, async () => {
  const volume = await baculaVolume(trees);
  const turns = spansOf(volume)
    .map(({ job }) => job)
    .filter(Boolean)
    .filter((job, index, all) => job !== all[index - 1]);
  assert.ok(turns.length > 4, `the jobs took only ${turns.length} turns`);
  const strands = strandsOf(volume);
  const filesOf = (job) => sorted(bytesOf(strands.filter((strand) => strand.job === job)));
  assert.deepEqual(
    [...new Set(turns)].map(filesOf).sort(),
    fileSets.map((files) => sorted(Object.values(files))).sort(),
  );
});

/** Stores each stream in turn, checks that it reads back, and returns what each added to the disks. */
async function addedBytes(t, streams) {
  const engine = await engineFor(t, { tuning: { segmentBytes: 4 * MiB } });
  const added = [];
  for (const stream of streams) {
    const before = engine.usage().storedBytes;
    const id = await storeObject(engine, stream, { writeBytes: 64_512 });
    added.push(engine.usage().storedBytes - before);
    assert.ok(stream.equals(await readObject(engine, id)));
  }
  t.diagnostic(`bytes added: ${added.join(', ')}`);
  return added;
}

for (const [what, jobs] of [
  ['one job', trees.slice(0, 1)],
  ['two interleaved jobs', trees],
]) {
  test(`a second full with new timestamps, and a tar of the same files, each add under 10%: ${what}`, {
    skip,
  }, async (t) => {
    const firstVolume = await baculaVolume(jobs);
    execFileSync('find', [...jobs, '-exec', 'touch', '--date=1 hour ago', '{}', '+']);
    const archives = Buffer.concat(jobs.map((tree) => tarOf(tree)));
    const [first, second, asTar] = await addedBytes(t, [firstVolume, await baculaVolume(jobs), archives]);
    assert.ok(second < 0.1 * first && asTar < 0.1 * first, `${first}, then ${second}, then ${asTar} bytes`);
  });
}
