// What deduplication needs of the chunker. loops.test.js shows that all its forms agree.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import {
  AVERAGE_CHUNK_BYTES,
  loops,
  MAX_CHUNK_BYTES,
  MIN_CHUNK_BYTES,
  maxChunkCount,
} from '#capstan/engine/native/index.js';
import { SEED, seededRandom } from '../../rigs/random.js';

const random = seededRandom(`${SEED} chunker`);

function chunksOf(bytes) {
  const ranges = new Uint32Array(2 * maxChunkCount(bytes.length, 1));
  const length = loops.chunk(bytes, Uint32Array.of(0, bytes.length), ranges);
  return Array.from({ length }, (_, i) => ({ start: ranges[2 * i], length: ranges[2 * i + 1] }));
}

const INPUTS = {
  noise: () => random.bytes(8 * MiB),
  hex: () => random.text(8 * MiB),
  'four letters': () => random.bytes(8 * MiB).map((byte) => 'ACGT'.charCodeAt(byte & 3)),
  'a column of numbers': () => Buffer.from(Array.from({ length: MiB }, (_, i) => 1e6 + i).join('\n')),
};

for (const [name, make] of Object.entries(INPUTS)) {
  test(`chunks of ${name} tile it, keep their limits, and average about 8 KiB`, () => {
    const bytes = make();
    const chunks = chunksOf(bytes);
    for (const [index, { start, length }] of chunks.entries()) {
      assert.equal(start + length, chunks[index + 1]?.start ?? bytes.length);
      assert.ok(length <= MAX_CHUNK_BYTES && (length >= MIN_CHUNK_BYTES || index === chunks.length - 1));
    }
    const mean = bytes.length / chunks.length;
    assert.ok(Math.abs(mean / AVERAGE_CHUNK_BYTES - 1) < 0.15, `the mean is ${mean}`);
  });
}

test('after a start at any offset, boundaries fall into step within two chunks on average', () => {
  const bytes = random.bytes(4 * MiB);
  const boundaries = new Set(chunksOf(bytes).map(({ start }) => start));
  const rounds = 300;
  let chunksOutOfStep = 0;
  for (let round = 0; round < rounds; round++) {
    const shift = random.integer(1, 3 * MiB);
    const shifted = chunksOf(bytes.subarray(shift, shift + 512 * KiB));
    const inStep = shifted.findIndex(({ start }) => boundaries.has(shift + start));
    assert.ok(inStep >= 0);
    chunksOutOfStep += inStep;
  }
  assert.ok(chunksOutOfStep / rounds < 2, `${chunksOutOfStep / rounds} chunks`);
});

test('a run of zeros is left out where a chunk would start, if it is as long as the shortest chunk', () => {
  const after = (zeroBytes) => chunksOf(Buffer.concat([Buffer.alloc(zeroBytes), Buffer.of(1)]));
  assert.deepEqual(after(MIN_CHUNK_BYTES - 1), [{ start: 0, length: MIN_CHUNK_BYTES }]);
  assert.deepEqual(after(MIN_CHUNK_BYTES), [{ start: MIN_CHUNK_BYTES, length: 1 }]);
  assert.deepEqual(chunksOf(Buffer.alloc(MiB)), []);
  const ends = [
    { start: 0, length: MAX_CHUNK_BYTES },
    { start: MiB + 1, length: 1 },
  ];
  assert.deepEqual(chunksOf(Buffer.concat([Buffer.of(1), Buffer.alloc(MiB), Buffer.of(1)])), ends);
});

test('a run of any other byte is cut into the longest chunks', () => {
  for (let byte = 1; byte < 256; byte++) assert.equal(chunksOf(Buffer.alloc(2 * MAX_CHUNK_BYTES, byte)).length, 2);
});

test('boundaries are those that stores already hold', () => {
  const lengths = chunksOf(seededRandom('pinned').bytes(MiB)).map(({ length }) => length);
  assert.equal(createHash('sha256').update(lengths.join()).digest('hex').slice(0, 16), '12ae92f9a6353755');
});
