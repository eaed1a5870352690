import assert from 'node:assert/strict';
import { test } from 'node:test';
import { overriding } from '#capstan/common/overriding.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { sharedBuffer } from '#capstan/engine/workers/shared-buffers.js';
import { engineFor, storeObject, TINY } from '../../rigs/engine.js';
import { collect } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

const TUNING = { ...TINY, segmentBytes: 2 * MiB, containerBytes: 2 * MiB, regionBytes: 160 * KiB };
const random = seededRandom();
const content = Buffer.concat([random.text(400 * KiB), random.bytes(400 * KiB), random.text(200 * KiB)]);

/** One container of `content`. `fault.meet` sees each read of it. */
async function container(t, fault = {}) {
  const wrapPool = (pool) =>
    overriding(pool, {
      async readContainer(id, offset, target) {
        await pool.readContainer(id, offset, target);
        fault.meet?.(offset, target);
      },
    });
  const engine = await engineFor(t, { tuning: TUNING, wrapPool });
  await storeObject(engine, content);
  const { chunks, containers } = engine.parts;
  chunks.rescue = undefined;
  const [[id]] = (await collect(containers.records.scan())).find(([, { kind }]) => kind === 'data');
  return { chunks, directory: await containers.directory(id) };
}

/** Makes random moves, and returns the misses. All that no miss covers must have arrived. */
async function moveAtRandom({ chunks, directory }, count) {
  const moves = [];
  const parts = [];
  for (let targetOffset = 0; parts.length < count; targetOffset += parts.at(-1).length) {
    const source = random.integer(0, content.length - 1);
    parts.push(content.subarray(source, source + random.integer(1, random.chance(0.5) ? 100 : 300 * KiB)));
    moves.push(source, targetOffset, parts.at(-1).length);
  }
  const expected = Buffer.concat(parts);
  const target = sharedBuffer(expected.length);
  const misses = await chunks.move(directory, moves, target);
  for (const { want } of misses) {
    const source = directory.starts[want.slot] + want.chunkOffset;
    content.copy(target, want.targetOffset, source, source + want.lengthBytes);
  }
  assert.ok(target.equals(expected));
  return misses;
}

test('moves may start and end anywhere, across chunks and regions both raw and compressed', async (t) => {
  const stored = await container(t);
  assert.equal(new Set(stored.directory.regions.map(({ compressed }) => compressed)).size, 2);
  for (let round = 0; round < 40; round++) assert.deepEqual(await moveAtRandom(stored, random.integer(1, 6)), []);
});

const FAULTS = {
  'a flipped bit': (target, at) => {
    target[at] ^= 1;
  },
  'an unreadable sector': () => assert.fail('the disk refuses'),
};

for (const [name, strike] of Object.entries(FAULTS)) {
  test(`${name} in a raw region costs long moves only that chunk`, async (t) => {
    const fault = {};
    const stored = await container(t, fault);
    const { offset, firstSlot } = stored.directory.regions.find(({ compressed }) => !compressed);
    const slot = firstSlot + 5;
    const at = offset + stored.directory.lengthOf(firstSlot, slot) + 7;
    fault.meet = (start, target) => at >= start && at < start + target.length && strike(target, at - start);
    const misses = await moveAtRandom(stored, 80);
    assert.deepEqual([...new Set(misses.map(({ want }) => want.slot))], [slot]);
  });
}
