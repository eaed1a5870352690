import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ExtentCache } from '#capstan/engine/restore/extent-cache.js';

/** Extents of 7 bytes, with holes of 3 between them. */
function mapOf(count) {
  const map = {
    source: 1,
    scanCount: 0,
    async *overlapping(_, range) {
      const { source } = map;
      map.scanCount++;
      for (let start = 0; start < 10 * count; start += 10) {
        if (start < range.end && start + 7 > range.start) yield { start, end: start + 7, source, sourceOffset: start };
      }
    },
  };
  return map;
}

async function read(cache, start, end) {
  const extents = [];
  for await (const extent of cache.overlapping(1, { start, end })) extents.push(extent);
  return extents;
}

test('windows in sequence share scans, and see every byte of the map once', async () => {
  const map = mapOf(1000);
  const cache = new ExtentCache(map);
  const offsets = [];
  for (let start = 0; start < 10_100; start += 25) {
    for (const extent of await read(cache, start, start + 25)) {
      assert.equal(extent.sourceOffset, extent.start);
      for (let at = extent.start; at < extent.end; at++) offsets.push(at);
    }
  }
  assert.deepEqual(
    offsets,
    [...Array(10_000).keys()].filter((at) => at % 10 < 7),
  );
  assert.ok(map.scanCount < 20, `${map.scanCount} scans`);
});

test('a scan that began before a change is not kept', async () => {
  const map = mapOf(10);
  const cache = new ExtentCache(map);
  const early = read(cache, 0, 10);
  map.source = 2;
  cache.clear();
  assert.equal((await early)[0].source, 1);
  assert.equal((await read(cache, 20, 30))[0].source, 2);
});
