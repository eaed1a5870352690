import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { Batcher } from '#capstan/common/batcher.js';
import { Semaphore } from '#capstan/common/semaphore.js';

test('a semaphore admits its permits and no more, in order of arrival', async () => {
  const semaphore = new Semaphore(2);
  const started = [];
  let running = 0;
  let peak = 0;
  const task = async (number) => {
    started.push(number);
    peak = Math.max(peak, ++running);
    await setImmediate();
    running--;
  };
  await Promise.all([1, 2, 3, 4, 5].map((number) => semaphore.run(() => task(number))));
  assert.deepEqual({ started, peak, idle: semaphore.idle }, { started: [1, 2, 3, 4, 5], peak: 2, idle: true });
});

test('a batcher groups by weight, and a failure takes down only its own batch', async () => {
  const batches = [];
  const handle = async (items) => {
    batches.push(items);
    if (items.includes(20)) throw new Error('refused');
    return items.map((item) => -item);
  };
  const batcher = new Batcher(handle, (item) => item, 10);
  const outcomes = await Promise.allSettled([4, 5, 20, 3].map((item) => batcher.submit(item)));
  assert.deepEqual(batches, [[4, 5], [20], [3]]);
  assert.deepEqual(
    outcomes.map(({ value, reason }) => value ?? reason.message),
    [-4, -5, 'refused', -3],
  );
});
