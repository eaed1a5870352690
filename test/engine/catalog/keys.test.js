import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { decodeKey, encodeKey, encodeKeyLimit } from '#capstan/engine/catalog/keys.js';
import { SEED } from '../../rigs/random.js';

const bytes = fc.array(fc.constantFrom(0, 1, 0x10, 0xff), { maxLength: 3 }).map((values) => Buffer.from(values));
const number = fc.oneof(fc.nat(300), fc.maxSafeNat());
const key = fc.tuple(bytes, number, fc.string({ unit: 'binary', maxLength: 3 }));

test('keys decode to themselves, and sort part by part', () => {
  const property = fc.property(key, key, (a, b) => {
    assert.deepEqual(decodeKey(encodeKey(a)), a);
    const expected = a[0].compare(b[0]) || Math.sign(a[1] - b[1]) || Buffer.from(a[2]).compare(Buffer.from(b[2]));
    assert.equal(encodeKey(a).compare(encodeKey(b)), expected);
  });
  fc.assert(property, { seed: SEED, numRuns: 1000 });
});

test('a prefix takes in exactly the keys that start with its parts', () => {
  const property = fc.property(bytes, key, (first, other) => {
    const encoded = encodeKey(other);
    const inside = encoded.compare(encodeKey([first])) >= 0 && encoded.compare(encodeKeyLimit([first])) < 0;
    assert.equal(inside, other[0].equals(first));
  });
  fc.assert(property, { seed: SEED, numRuns: 1000 });
});
