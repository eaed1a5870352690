// Volumes made here from the format's description, for what Debian's Bacula cannot be made to write to a file: BB03,
// tape padding, and blocks so small that every field is cut in two. test/clients/ has the real thing.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { SEED, seededRandom } from '../../rigs/random.js';
import {
  assertHasStrands,
  assertSlicingDoesNotMatter,
  assertStrands,
  randomSlices,
  spansOf,
  strandsOf,
  summary,
} from '../../rigs/spans.js';
import { randomFiles, tarOf, writeTree } from '../../rigs/trees.js';

const random = seededRandom(`${SEED} bacula`);
const STREAM = { attributes: 1, data: 2, md5: 3, sparse: 6, linuxXattr: 1998, dataWithOffsets: 2 | (1 << 26) };
const LABEL = { sessionStart: -4, sessionEnd: -5 };

const randomContents = (count) => Object.values(randomFiles(random, count, 60 * KiB));
const words = (...values) => Buffer.from(Int32Array.from(values).buffer).swap32();

function* recordsOf(contents, stream) {
  yield [LABEL.sessionStart, 2, random.text(150)];
  for (const [index, content] of contents.entries()) {
    yield [index + 1, STREAM.attributes, random.text(90)];
    for (let at = 0; at < content.length; at += 9000) {
      const offset = stream === STREAM.data ? words() : words(0, at);
      yield [index + 1, stream, Buffer.concat([offset, content.subarray(at, at + 9000)])];
    }
    yield [index + 1, STREAM.linuxXattr, random.text(40)];
    yield [index + 1, STREAM.md5, random.bytes(16)];
  }
  yield [LABEL.sessionEnd, 2, random.text(180)];
}

function blocksOf(contents, { session = 1, id = 'BB02', stream = STREAM.data, blockBytes = () => 64_512 } = {}) {
  const checksum64 = id === 'BB03' ? random.bytes(8) : words();
  const bodies = [];
  let room = 0;
  for (const [fileIndex, recordStream, data] of recordsOf(contents, stream)) {
    for (let at = 0, sign = 1; sign > 0 || at < data.length; sign = -1) {
      if (room < 12) {
        bodies.push([]);
        room = blockBytes() - 24 - checksum64.length;
      }
      const piece = data.subarray(at, at + room - 12);
      bodies.at(-1).push(words(fileIndex, sign * recordStream, data.length - at), piece);
      room -= 12 + piece.length;
      at += piece.length;
    }
  }
  return bodies.map((body, number) => {
    const block = Buffer.concat([
      words(id === 'BB03' ? 1 : 0, 0, number),
      Buffer.from(id),
      words(session, 1e9),
      checksum64,
      ...body,
    ]);
    block.writeUInt32BE(block.length, 4);
    return block;
  });
}

const padded = (unitBytes) => (block) => Buffer.concat([block], Math.ceil(block.length / unitBytes) * unitBytes);

function check(stream, contents) {
  assertStrands(stream, contents);
  assertSlicingDoesNotMatter(stream, random);
}

for (const id of ['BB02', 'BB03']) {
  for (const name of ['data', 'sparse', 'dataWithOffsets']) {
    test(`each file of a ${id} volume is one strand, wherever blocks cut its ${name} records`, () => {
      const contents = randomContents(20);
      for (const blockBytes of [() => 64_512, () => random.integer(44, 120)]) {
        check(Buffer.concat(blocksOf(contents, { id, stream: STREAM[name], blockBytes })), contents);
      }
    });
  }
}

test("a tape's padding is metadata, and a file goes on after it", () => {
  const contents = randomContents(20);
  const blocks = blocksOf(contents, { blockBytes: () => random.integer(1000, 30_000) });
  for (const unitBytes of [KiB, 128 * KiB]) check(Buffer.concat(blocks.map(padded(unitBytes))), contents);
});

test('interleaved jobs are kept apart', () => {
  const jobs = [randomContents(15), randomContents(15), randomContents(15)];
  const queues = jobs.map((contents, session) => blocksOf(contents, { session, blockBytes: () => 4 * KiB }));
  const turns = random.shuffled(queues.flatMap((queue) => queue.map(() => queue)));
  const volume = Buffer.concat(turns.map((queue) => queue.shift()));
  const strands = strandsOf(volume);
  const contentsOf = (job) => strands.filter((strand) => strand.job === job).map(({ bytes }) => summary(bytes));
  const expected = jobs.map((contents) => contents.filter(({ length }) => length > 0).map(summary));
  assert.deepEqual([...new Set(strands.map(({ job }) => job))].map(contentsOf).sort(), expected.sort());
  assertSlicingDoesNotMatter(volume, random);
  const flushes = (offset) => offset >= 512;
  assert.deepEqual(spansOf(volume, { sliceBytes: () => random.integer(1, 200), flushes }), spansOf(volume));
});

test("an encrypted block's body is payload, unparsed", () => {
  const blocks = blocksOf([random.bytes(200 * KiB)], { id: 'BB03' });
  for (const block of blocks) block.fill(random.bytes(block.length), 32).writeUInt32BE(0x7);
  check(Buffer.concat(blocks), [Buffer.concat(blocks.map((block) => block.subarray(32)))]);
});

test('a tar file in a volume, and a volume in a tar file, are each one strand', () => {
  const files = randomFiles(random, 20, 60 * KiB);
  const archive = tarOf(writeTree(files));
  const last = random.bytes(999);
  const volume = Buffer.concat(
    blocksOf([archive, last], { blockBytes: () => random.integer(5000, 9000) }).map(padded(KiB)),
  );
  check(volume, [archive, last]);
  check(tarOf(writeTree({ a: volume, b: last })), [volume, last]);
  check(Buffer.concat([volume, archive, volume]), [archive, last, ...Object.values(files), archive, last]);
});

test('after damage, or a start in mid-volume, later files are found again', () => {
  const early = [...randomContents(10), tarOf(writeTree(randomFiles(random, 10, 9 * KiB)))];
  const late = randomContents(10);
  const blocks = blocksOf([...early, random.bytes(40 * KiB), ...late], { blockBytes: () => 8 * KiB });
  const volume = Buffer.concat(blocks);
  for (let round = 0; round < 60; round++) {
    const at = random.integer(0, Buffer.concat(early).length);
    const damaged = Buffer.concat([
      volume.subarray(0, at),
      random.bytes(random.integer(0, 3000)),
      volume.subarray(at + random.integer(0, 3000)),
    ]);
    assertHasStrands(volume.subarray(at), late);
    assertHasStrands(damaged, late);
    assertSlicingDoesNotMatter(damaged, random, 1);
  }
});

test('headers with any values never break the contract', () => {
  const volume = Buffer.concat(
    blocksOf([random.bytes(5000), random.bytes(5000)], { stream: STREAM.sparse, blockBytes: () => 70 }),
  );
  for (let round = 0; round < 300; round++) {
    const stream = Buffer.from(volume);
    for (let change = 0; change < 40; change++)
      stream[random.integer(0, stream.length - 1)] = random.pick([0, 1, 0x33, 0x80, 0xff]);
    assertSlicingDoesNotMatter(stream, random, 1);
    spansOf(stream, { sliceBytes: randomSlices(random), flushes: () => random.chance(0.5) });
  }
});
