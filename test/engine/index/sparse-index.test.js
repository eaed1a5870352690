import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { HOOK_BYTES, hooksOf } from '#capstan/engine/index/fingerprints.js';
import { IndexSnapshot } from '#capstan/engine/index/snapshot.js';
import { SparseIndex } from '#capstan/engine/index/sparse-index.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';

const random = seededRandom();
const newHooks = (count) => Array.from({ length: count }, () => random.bytes(HOOK_BYTES));

function indexOf(hooks) {
  const sparse = new SparseIndex();
  for (const [index, hook] of hooks.entries()) sparse.add(hook, index + 1);
  return sparse;
}

test('about one fingerprint in 64 is a hook', () => {
  const count = hooksOf(random.bytes(64_000 * 32), 64).length / HOOK_BYTES;
  assert.ok(count > 850 && count < 1150, `${count} hooks`);
});

test('a hook leads to its newest two containers, in whatever order they came', () => {
  const [sparse, [hook, unknown]] = [new SparseIndex(), newHooks(2)];
  for (const id of [5, 9, 9, 2, 7, 7]) sparse.add(hook, id);
  assert.deepEqual(sparse.lookUp(hook), [9, 7]);
  assert.deepEqual(sparse.lookUp(unknown), []);
});

test('the container with the most hooks comes first, and the newer of equals', () => {
  const [sparse, hooks] = [new SparseIndex(), newHooks(4)];
  sparse.add(Buffer.concat(hooks.slice(0, 2)), 1);
  sparse.add(hooks[2], 2);
  sparse.add(hooks[3], 3);
  assert.deepEqual(sparse.lookUp(Buffer.concat(hooks)), [1, 3, 2]);
});

test('a hook leads to the last segment that had it', () => {
  const [sparse, hooks] = [new SparseIndex(), newHooks(4)];
  sparse.add(Buffer.concat(hooks.slice(0, 3)), 1);
  sparse.noteSegment(Buffer.concat(hooks), 10);
  sparse.noteSegment(hooks[0], 11);
  assert.deepEqual(sparse.precedentsOf(Buffer.concat(hooks)).map(String), ['10,2', '11,1']);
});

test('growing and forgetting lose no other hook, and memory follows the count both ways', () => {
  const hooks = newHooks(30_000);
  const sparse = indexOf(hooks);
  for (const hook of hooks.slice(0, 1000)) sparse.add(hook, 40_000);
  assert.ok(sparse.memoryBytes < 20.6 * hooks.length);
  const exists = (id) => id % 3 === 0;
  Array.from(sparse.retain(exists));
  assert.equal(sparse.hookCount, hooks.length / 3);
  assert.ok(sparse.memoryBytes < 20.8 * sparse.hookCount);
  for (const [index, hook] of hooks.entries()) assert.deepEqual(sparse.lookUp(hook), [index + 1].filter(exists));
});

test('a snapshot gives the index back, unless it is damaged or of another pool', async () => {
  const [directory, hooks] = [scratchDirectory(), newHooks(12_000)];
  await new IndexSnapshot(directory, 'pool').write(indexOf(hooks), 11_000);
  const loaded = new SparseIndex();
  assert.equal(await new IndexSnapshot(directory, 'pool').read(loaded), 11_000);
  assert.equal(loaded.lookUp(Buffer.concat(hooks)).length, hooks.length);

  const empty = new SparseIndex();
  await assert.rejects(new IndexSnapshot(directory, 'other').read(empty), { code: 'invalid' });
  const bytes = readFileSync(join(directory, 'sparse-index'));
  bytes[bytes.length - 1] ^= 1;
  writeFileSync(join(directory, 'sparse-index'), bytes);
  await assert.rejects(new IndexSnapshot(directory, 'pool').read(empty), { code: 'damaged' });
  assert.equal(empty.hookCount, 0);
});
