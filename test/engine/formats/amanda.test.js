import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { SEED, seededRandom } from '../../rigs/random.js';
import { assertHasStrands, assertSlicingDoesNotMatter, assertStrands, spansOf } from '../../rigs/spans.js';
import { randomFiles, tarOf, writeTree } from '../../rigs/trees.js';

const random = seededRandom(`${SEED} amanda`);
const STAMP = '20260102030405';

const header = (line, blockBytes = 32 * KiB) => Buffer.concat([Buffer.from(`AMANDA: ${line}\n\f\n`)], blockBytes);
const label = (blockBytes) => header(`TAPESTART DATE ${STAMP} TAPE daily-1`, blockBytes);

function partsOf(dump, blockBytes) {
  return Array.from({ length: Math.ceil(dump.length / blockBytes) }, (_, index) => [
    header(`SPLIT_FILE ${STAMP} host /home  part ${index + 1}/-1  lev 0 comp N program /bin/tar`, blockBytes),
    dump.subarray(index * blockBytes, (index + 1) * blockBytes),
  ]).flat();
}

const manual = Buffer.from(`AMANDA: FILE ${STAMP} is how a header starts, and\n\f\nis how it ends.`);
const files = { ...randomFiles(random, 40, 200 * KiB), manual, zeros: Buffer.alloc(300 * KiB), zzz: random.bytes(5) };
const contents = Object.values(files);
const dump = tarOf(writeTree(files), '--format=pax');

for (const blockBytes of [32 * KiB, 128 * KiB]) {
  test(`members stay whole across the parts of a dump, in blocks of ${blockBytes / KiB} KiB`, () => {
    const end = header(`TAPEEND DATE ${STAMP}`, blockBytes);
    const tape = Buffer.concat([label(blockBytes), ...partsOf(dump, blockBytes), ...partsOf(dump, blockBytes), end]);
    assertStrands(tape, [...contents, ...contents]);
    assertSlicingDoesNotMatter(tape, random);
    const flushes = (offset) => offset % (32 * KiB) === 0;
    assertStrands(tape, [...contents, ...contents], spansOf(tape, { sliceBytes: () => 32 * KiB, flushes }));
  });
}

test('a compressed dump is one strand across its parts', () => {
  const compressed = random.bytes(200 * KiB);
  const tape = Buffer.concat([label(), ...partsOf(compressed, 32 * KiB)]);
  assertStrands(tape, [compressed]);
  assertSlicingDoesNotMatter(tape, random);
});

test('a dump that broke off in a member does not swallow the next', () => {
  const broken = tarOf(writeTree({ huge: random.bytes(900 * KiB) })).subarray(0, 64 * KiB);
  const start = header(`FILE ${STAMP} host /home lev 0 comp N program /bin/tar`);
  assertHasStrands(Buffer.concat([start, broken, start, dump]), contents);
});

test('a part on its own picks up at its first whole member', () => {
  assertHasStrands(Buffer.concat(partsOf(dump, 32 * KiB).slice(-26)), [files.zeros, files.zzz]);
});

test('a tape inside a tar file is one member, and text about headers is payload', () => {
  const tape = Buffer.concat([label(), ...partsOf(dump, 32 * KiB)]);
  assertStrands(tarOf(writeTree({ tape })), [tape]);
  const text = Buffer.concat([random.text(999), manual, random.text(99 * KiB)]);
  assertStrands(text, [text]);
  assertSlicingDoesNotMatter(text, random);
});

test('flushes anywhere never break the contract', () => {
  const tape = Buffer.concat([label(), ...partsOf(dump, 32 * KiB).slice(0, 8)]);
  for (let round = 0; round < 10; round++)
    spansOf(tape, { sliceBytes: () => random.integer(1, 9000), flushes: () => random.chance(0.5) });
});
