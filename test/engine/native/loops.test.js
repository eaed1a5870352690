// Every form of every loop, against an oracle that shares no code with it.
import assert from 'node:assert/strict';
import { describe, test } from 'node:test';
import { sha256 } from '@noble/hashes/sha2.js';
import { LEVELS, loadLoops, maxChunkCount, PROBES_PER_PATTERN } from '#capstan/engine/native/index.js';
import { SEED, seededRandom } from '../../rigs/random.js';

const random = seededRandom(`${SEED} loops`);
const twin = loadLoops('twin').loops;
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/** A shared copy, at an odd address. */
function shared(bytes) {
  const copy = new Uint8Array(new SharedArrayBuffer(bytes.length + 3), 3);
  copy.set(bytes);
  return copy;
}

const PIECES = [
  random.bytes,
  random.text,
  (length) => Buffer.alloc(length),
  (length) => Buffer.alloc(length, random.bytes(random.integer(1, 40))),
  (length) => random.bytes(length).map((byte) => byte & 3),
];
const source = shared(
  Buffer.concat(times(150, () => random.pick(PIECES)(random.integer(1, 2 ** random.integer(8, 17))))),
);

function randomRanges(count, maxLength) {
  const lengths = times(count, () => random.integer(0, random.pick([130, maxLength])));
  return Uint32Array.from(lengths.flatMap((length) => [random.integer(0, source.length - length), length]));
}

function chunksOf(loops, ranges) {
  const totalBytes = ranges.reduce((sum, value, index) => sum + (index % 2) * value, 0);
  const chunks = new Uint32Array(2 * maxChunkCount(totalBytes, ranges.length / 2));
  return chunks.subarray(0, 2 * loops.chunk(source, ranges, chunks));
}

function multiplyBitwise(a, b) {
  let product = 0;
  for (let bit = 7; bit >= 0; bit--) product = (product << 1) ^ (product & 0x80 ? 0x11d : 0) ^ ((b >> bit) & 1 ? a : 0);
  return product;
}

const wholeChunks = chunksOf(twin, Uint32Array.of(0, source.length));
const chunkCases = [
  Uint32Array.of(0, source.length),
  randomRanges(400, 100_000),
  // Ranges that end on and around a boundary, where a vector loop hands over to its scalar tail.
  Uint32Array.from(
    times(3000, (i) => [wholeChunks[2 * (i % 40)], wholeChunks[2 * (i % 40) + 1] + Math.floor(i / 40)]).flat(),
  ),
  Uint32Array.from(times(200, (i) => [5, 2000 + i]).flat()),
].map((ranges) => ({ ranges, expected: chunksOf(twin, ranges) }));

const hashCases = [
  Uint32Array.from(times(260, (length) => [source.length - length, length]).flat()),
  ...[0, 1, 2, 3, 7, 8, 9, 16, 17, 70].map((count) => randomRanges(count, 70_000)),
].map((ranges) => ({
  ranges,
  expected: Buffer.concat(
    times(ranges.length / 2, (i) => sha256(source.slice(ranges[2 * i], ranges[2 * i] + ranges[2 * i + 1]))),
  ),
}));

for (const level of LEVELS) {
  const { loops } = loadLoops(level);
  describe(`the ${level} loops`, () => {
    test('cut the same chunks as the twin', () => {
      for (const { ranges, expected } of chunkCases) assert.deepEqual(chunksOf(loops, ranges), expected);
    });

    test('hash as @noble/hashes does, for any number and length of ranges', () => {
      for (const { ranges, expected } of hashCases) {
        const digests = Buffer.alloc(expected.length + 1, 0xee);
        loops.sha256(source, ranges, digests);
        assert.deepEqual(digests, Buffer.concat([expected, Buffer.of(0xee)]));
      }
    });

    test("give RFC 3720's checksums, and the same in two parts as in one", () => {
      assert.equal(loops.crc32c(Buffer.alloc(32)), 0x8a9136aa);
      assert.equal(loops.crc32c(Buffer.alloc(32, 0xff)), 0x62a8ab43);
      assert.equal(loops.crc32c(Buffer.from(times(32, (i) => i))), 0x46dd794e);
      for (const length of [0, 1, 3071, 3072, 3073, ...times(30, () => random.integer(0, 20_000))]) {
        const bytes = random.bytes(length);
        const cut = random.integer(0, length);
        assert.equal(loops.crc32c(bytes), twin.crc32c(bytes));
        assert.equal(loops.crc32c(bytes.subarray(cut), loops.crc32c(bytes.subarray(0, cut))), twin.crc32c(bytes));
      }
    });

    test('multiply every byte by every factor', () => {
      const bytes = Uint8Array.from(times(256, (i) => i));
      const outputs = times(256, () => new Uint8Array(256));
      loops.multiplyShards(bytes, [bytes], outputs);
      assert.deepEqual(
        outputs,
        times(256, (factor) => bytes.map((byte) => multiplyBitwise(factor, byte))),
      );
    });

    test('multiply shards of any shape', () => {
      for (const length of [0, 1, 127, 129, 257, 2048, 4500]) {
        const inputs = times(random.integer(1, 10), () => shared(random.bytes(length)));
        const outputs = times(random.integer(1, 4), () => shared(random.bytes(length)));
        const matrix = random.bytes(inputs.length * outputs.length);
        loops.multiplyShards(matrix, inputs, outputs);
        const sum = (row, at) =>
          inputs.reduce((total, input, i) => total ^ multiplyBitwise(matrix[row * inputs.length + i], input[at]), 0);
        assert.deepEqual(
          outputs,
          outputs.map((output, row) => output.map((_, at) => sum(row, at))),
        );
      }
    });

    test('copy and scatter, also within one array', () => {
      const target = shared(Buffer.from('..........'));
      loops.copy(Buffer.from('abcd'), target, 6);
      loops.scatter(Buffer.from('xyz'), target, Uint32Array.of(1, 0, 2, 3, 10, 0, 0, 3, 1));
      loops.copy(target.subarray(0, 4), target, 1);
      assert.equal(Buffer.from(target).toString(), 'yyz.x.abcd');
    });

    test('find the first match of any pattern', () => {
      for (let round = 0; round < 40; round++) {
        const bytes = shared(random.bytes(6000));
        const probe = (mask) => [random.integer(0, 511), mask, random.integer(0, 255) & mask];
        const patterns = times(random.integer(1, 3), () =>
          times(PROBES_PER_PATTERN, () => probe(random.pick([1, 0x11, 0x82]))),
        );
        const matches = (at) =>
          patterns.some((probes) => probes.every(([offset, mask, value]) => (bytes[at + offset] & mask) === value));
        const [from, to] = [random.integer(0, 1000), random.integer(1000, bytes.length - 511)];
        const expected = times(to - from, (i) => from + i).find(matches) ?? to;
        assert.equal(loops.find(bytes, from, to, Uint32Array.from(patterns.flat(2))), expected);
      }
    });

    test('refuse anything out of bounds', () => {
      const bytes = (length) => new Uint8Array(length).fill(1);
      const words = (...values) => Uint32Array.from(values);
      const pattern = (...probe) => words(...times(PROBES_PER_PATTERN, () => probe).flat());
      const calls = [
        () => loops.chunk(bytes(10), words(5, 6), words(0, 0)),
        () => loops.chunk(bytes(10), words(0xffffffff, 2), words(0, 0)),
        () => loops.chunk(bytes(10), words(0, 1, 2), words(0, 0)),
        () => loops.chunk(bytes(10), words(0, 5, 5, 5), words(0, 0, 0)),
        () => loops.sha256(bytes(10), words(0, 11), bytes(32)),
        () => loops.sha256(bytes(10), words(0, 1, 0, 1), bytes(63)),
        ...[7, -1, 0.5, Number.NaN, 2 ** 32, 2 ** 64].map((offset) => () => loops.copy(bytes(4), bytes(10), offset)),
        () => loops.scatter(bytes(4), bytes(10), words(1, 0, 4)),
        () => loops.scatter(bytes(4), bytes(10), words(0, 0xfffffffe, 4)),
        () => loops.scatter(bytes(4), bytes(10), words(0, 0)),
        () => loops.multiplyShards(bytes(1), [bytes(4), bytes(4)], [bytes(4)]),
        () => loops.multiplyShards(bytes(1), [bytes(4)], [bytes(3)]),
        () =>
          loops.multiplyShards(
            bytes(257),
            times(257, () => bytes(1)),
            [bytes(1)],
          ),
        () => loops.find(bytes(10), 0, 10, pattern(1, 1, 0)),
        () => loops.find(bytes(10), 5, 4, pattern(0, 1, 0)),
        () => loops.find(bytes(10), 0, 4, pattern(0, 256, 0)),
        () => loops.find(bytes(10), 0, 4, words(0, 1, 0)),
      ];
      for (const call of calls) assert.throws(call, RangeError, String(call));
    });
  });
}
