import assert from 'node:assert/strict';
import { test } from 'node:test';
import { asWords } from '#capstan/engine/index/fingerprints.js';
import { LocalityCache } from '#capstan/engine/index/locality-cache.js';
import { seededRandom } from '../../rigs/random.js';

const random = seededRandom();
const newFingerprints = (count) => Array.from({ length: count }, () => random.bytes(32));

function placeOf(cache, fingerprint, accept) {
  const containerId = cache.find(asWords(fingerprint), 0, accept);
  return containerId === 0 ? undefined : [containerId, cache.foundSlot];
}

test('the newest acceptable copy wins', () => {
  const [cache, [a, b]] = [new LocalityCache(100), newFingerprints(2)];
  cache.load(7, Buffer.concat([b, a]));
  cache.load(3, Buffer.concat([a, b]));
  assert.deepEqual(placeOf(cache, a), [7, 1]);
  assert.deepEqual(
    placeOf(cache, a, (id) => id !== 7),
    [3, 0],
  );
});

test('a fingerprint that differs in any one byte is another chunk', () => {
  const [cache, [stored]] = [new LocalityCache(100), newFingerprints(1)];
  cache.load(1, stored);
  for (let at = 0; at < stored.length; at++) {
    assert.equal(placeOf(cache, Buffer.from(stored.with(at, stored[at] ^ 1))), undefined, `byte ${at}`);
  }
});

test('the least recently used container goes first, and one that is being filled stays', () => {
  const [cache, fingerprints] = [new LocalityCache(3), newFingerprints(4)];
  const present = () => fingerprints.flatMap((fingerprint) => placeOf(cache, fingerprint)?.[0] ?? []);
  cache.append(1, asWords(fingerprints[0]), 0);
  for (const id of [2, 3, 4]) cache.load(id, fingerprints[id - 1]);
  cache.touch(2);
  assert.deepEqual(present(), [1, 2, 3, 4]);
  cache.trim();
  assert.deepEqual(present(), [1, 2, 4]);
  cache.close(1);
  cache.load(3, fingerprints[2]);
  cache.trim();
  assert.deepEqual(present(), [2, 3, 4]);
});

test('it agrees with a plain map through loads and evictions, even when keys collide', () => {
  const fingerprints = newFingerprints(600).map((fingerprint, index) =>
    index % 4 ? fingerprint : fingerprint.fill(255, 8, 12),
  );
  const [cache, model] = [new LocalityCache(Infinity), new Map()];
  for (let step = 0; step < 200; step++) {
    const id = random.integer(1, 60);
    if (model.delete(id)) cache.evict(id);
    else {
      model.set(id, [...new Set(Array.from({ length: 40 }, () => random.pick(fingerprints)))]);
      cache.load(id, Buffer.concat(model.get(id)));
    }
    for (const fingerprint of step % 10 === 0 ? fingerprints : []) {
      const newest = Math.max(0, ...[...model].filter(([, held]) => held.includes(fingerprint)).map(([id]) => id));
      assert.deepEqual(
        placeOf(cache, fingerprint),
        newest ? [newest, model.get(newest).indexOf(fingerprint)] : undefined,
      );
    }
  }
});
