import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { MAX_CARRY_BYTES, Segmenter } from '#capstan/engine/ingest/segmenter.js';
import { seededRandom } from '../../rigs/random.js';

const describedBytes = ({ spans }) =>
  spans.reduce((total, field, index) => (index % 3 === 0 ? total + field : total), 0);

test('a cut describes exactly the bytes it takes, even when what was left over does not come back', () => {
  const bytes = seededRandom().bytes(500 * KiB);
  const segmenter = new Segmenter();
  const first = segmenter.cut(bytes, false);
  assert.ok(first.lengthBytes < bytes.length && first.lengthBytes >= bytes.length - MAX_CARRY_BYTES);
  assert.equal(describedBytes(first), first.lengthBytes);
  const second = segmenter.cut(Buffer.from('x'), true);
  assert.deepEqual([second.lengthBytes, describedBytes(second)], [1, 1]);
});
