import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gzipSync } from 'node:zlib';
import { KiB, MiB } from '#capstan/common/units.js';
import { createObject, engineFor, readObject, storeObject, TINY } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';
import { randomFiles, tarOf, writeTree } from '../../rigs/trees.js';

const TUNING = {
  ...TINY,
  segmentBytes: 2 * MiB,
  containerBytes: 512 * KiB,
  smallFlushBytes: 400 * KiB,
  reorderBytes: 6 * MiB,
};
const random = seededRandom();
const files = { ...randomFiles(random, 150, 40 * KiB), large: random.text(4 * MiB) };
const tree = writeTree(files);
const tar = tarOf(tree, '--mtime=2026-01-01');

function slices(maxBytes, overlapBytes = 0) {
  const ranges = [];
  for (let start = 0; start < tar.length; start = ranges.at(-1).end) {
    ranges.push({
      start: Math.max(0, start - overlapBytes),
      end: Math.min(tar.length, start + random.integer(1, maxBytes)),
    });
  }
  return ranges;
}

function shuffledWithin(ranges, distance) {
  const ranked = ranges.map((range, index) => ({ range, rank: index + random.fraction() * distance }));
  return ranked.sort((a, b) => a.rank - b.rank).map(({ range }) => range);
}

/** Writes the tar in these ranges, checks it, and returns the space that it added. */
async function deliver(engine, ranges, flushChance = 0) {
  const before = engine.usage().storedBytes;
  const id = await createObject(engine);
  for (const { start, end } of ranges) {
    await engine.objects.write(id, start, tar.subarray(start, end));
    if (random.chance(flushChance)) await engine.objects.flush(id);
  }
  await engine.objects.settle(id);
  assert.ok((await readObject(engine, id)).equals(tar));
  return engine.usage().storedBytes - before;
}

test('however a tar arrives, it is exact, and takes within 5% of the same space', async (t) => {
  const engine = await engineFor(t, { tuning: TUNING });
  const orderlyBytes = await deliver(engine, slices(1 * MiB));
  const deliveries = {
    'in tiny writes': [slices(3000)],
    'with many flushes': [slices(100 * KiB), 0.7],
    'with overlapping writes and flushes': [slices(100 * KiB, 4096), 0.3],
    'a little shuffled, with flushes': [shuffledWithin(slices(100 * KiB), 20), 0.2],
    'wholly shuffled': [random.shuffled(slices(100 * KiB))],
    backwards: [slices(200 * KiB).reverse()],
  };
  for (const [name, delivery] of Object.entries(deliveries)) {
    const first = await deliver(await engineFor(t, { tuning: TUNING }), ...delivery);
    assert.ok(first < 1.05 * orderlyBytes, `${name}, a first copy takes ${first} bytes against ${orderlyBytes}`);
    const again = await deliver(engine, ...delivery);
    assert.ok(again < 0.05 * orderlyBytes, `${name}, a second copy takes ${again} bytes against ${orderlyBytes}`);
  }
});

test('a tar with new timestamps, and its members as files, add no payload', async (t) => {
  const engine = await engineFor(t, { tuning: TUNING });
  await storeObject(engine, tar);
  for (const bytes of [tarOf(tree, '--mtime=2026-02-02'), ...Object.values(files).slice(-20)]) {
    const { newBytes } = await engine.objects.info(await storeObject(engine, bytes));
    assert.equal(newBytes, 0);
  }
});

test('where segments happen to end costs no space', async (t) => {
  const engine = await engineFor(t, { tuning: TINY });
  await storeObject(engine, files.large);
  const { newBytes } = await engine.objects.info(
    await storeObject(engine, Buffer.concat([random.bytes(100 * KiB), files.large])),
  );
  assert.ok(newBytes < 140 * KiB, `${newBytes} bytes were new`);
});

test('zeros and holes take no space', async (t) => {
  const engine = await engineFor(t, { tuning: TUNING });
  const id = await storeObject(engine, Buffer.alloc(9 * MiB));
  await engine.objects.write(id, 2 ** 45, Buffer.from('far'));
  await engine.objects.settle(id);
  const target = Buffer.alloc(10, 0xee);
  assert.equal(await engine.objects.read(id, 2 ** 45 - 2, target), 5);
  assert.equal(target.toString('latin1', 0, 5), '\0\0far');
  assert.ok(engine.usage().uniqueBytes < 2 * KiB);
});

test('truncated, corrupt, compressed, empty and non-tar streams come back exact', async (t) => {
  const engine = await engineFor(t, { tuning: TINY });
  const head = tar.subarray(0, 1 * MiB);
  const corrupt = Buffer.from(head);
  for (let count = 0; count < 400; count++) corrupt[random.integer(0, head.length - 1)] ^= 0xff;
  const truncated = [1, 257, 511, 512, 513, 700_001].map((length) => tar.subarray(0, length));
  const headersOnly = Buffer.concat(Array(1000).fill(tar.subarray(0, 512)));
  const streams = [
    ...truncated,
    corrupt,
    headersOnly,
    head.subarray(333),
    gzipSync(head),
    Buffer.alloc(0),
    random.bytes(1 * MiB),
  ];
  for (const [index, bytes] of streams.entries()) {
    const id = await storeObject(engine, bytes, { writeBytes: random.integer(1000, 300 * KiB) });
    assert.ok((await readObject(engine, id)).equals(bytes), `stream ${index} differs`);
  }
});
