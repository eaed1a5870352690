import assert from 'node:assert/strict';
import { test } from 'node:test';
import { asWords } from '#capstan/engine/index/fingerprints.js';
import { LocalityCache } from '#capstan/engine/index/locality-cache.js';
import { Capping } from '#capstan/engine/ingest/capping.js';
import { seededRandom } from '../../rigs/random.js';

const fingerprintsOf = (letters) => Buffer.concat([...letters].map((letter) => seededRandom(letter).bytes(32)));

/** Chunks are letters, of 1000 bytes, or 9000 for a capital. `place` gives each one's container, or 0 to store it. */
function stream(containers, tuning) {
  const cache = new LocalityCache(1000);
  for (const [id, letters] of Object.entries(containers)) cache.load(Number(id), fingerprintsOf(letters));
  const capping = new Capping(cache, { rewriteBudget: 1, ...tuning });
  const place = (letters) => {
    const placement = { containerIds: new Uint32Array(letters.length), slots: new Uint16Array(letters.length) };
    const chunks = Uint32Array.from([...letters].flatMap((letter) => [0, letter < 'a' ? 9000 : 1000]));
    const named = capping.place(asWords(fingerprintsOf(letters)), chunks, placement);
    for (const [index, id] of placement.containerIds.entries()) {
      if (id !== 0) assert.equal(containers[id][placement.slots[index]], letters[index]);
    }
    assert.deepEqual(named, new Set(placement.containerIds.filter(Boolean)), 'the containers to hold');
    return placement.containerIds.join('');
  };
  return { capping, place };
}

test('under the cap, every duplicate is referred to, at its newest copy', () => {
  assert.equal(stream({ 1: 'abc', 2: 'db' }, { containerCap: 2 }).place('abxcd'), '12012');
});

test('over the cap, the containers that supply the most bytes stay', () => {
  assert.equal(stream({ 1: 'abc', 2: 'de', 3: 'F' }, { containerCap: 2 }).place('abcdeF'), '111003');
});

test('a chunk whose newest copy is dropped falls back on one in a container that stays', () => {
  assert.equal(stream({ 1: 'abc', 2: 'xc' }, { containerCap: 1 }).place('abc'), '111');
});

test("the previous segment's containers are free, and no earlier one's", () => {
  const { place } = stream({ 1: 'ab', 2: 'cde', 3: 'fg' }, { containerCap: 1 });
  assert.deepEqual(['a', 'bcd', 'e', 'afg'].map(place), ['1', '122', '2', '033']);
});

test("a stream's own containers are always free, so nothing is stored again twice", () => {
  const { capping, place } = stream({ 1: 'a', 2: 'b', 3: 'c' }, { containerCap: 0 });
  capping.addOwn(2);
  assert.deepEqual(['abc', 'x', 'b'].map(place), ['020', '0', '2']);
});

test('the cap gives way to the budget, which grows with the stream', () => {
  const { place } = stream({ 1: 'abcde', 2: 'fgh', 3: 'ij', 4: 'klm' }, { containerCap: 0, rewriteBudget: 0.25 });
  assert.deepEqual(['abcdefghij', 'klm', 'vwxyz', 'klm'].map(place), ['1111122200', '444', '00000', '000']);
});
