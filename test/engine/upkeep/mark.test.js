import assert from 'node:assert/strict';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { weightsOf, withMarks } from '#capstan/engine/upkeep/mark.js';
import { engineFor, removeObject, storeObject, TINY } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';

test('marks weigh each chunk by its live references, clones included', async (t) => {
  const engine = await engineFor(t, { tuning: TINY });
  const random = seededRandom();
  const [shared, single, dead] = [300, 200, 100].map((size) => random.bytes(size * KiB));
  const original = await storeObject(engine, shared);
  await storeObject(engine, shared);
  await engine.catalog.transact((tx) => engine.objects.clone(original, 'test', tx));
  await storeObject(engine, single);
  await removeObject(engine, await storeObject(engine, dead));

  const bytesByWeight = {};
  const deadSegments = [];
  const options = { onDead: async (id) => deadSegments.push(id) };
  await engine.parts.upkeep.run({}, (pass) =>
    withMarks(pass, options, async (marks) => {
      for await (const container of marks.containers()) {
        const directory = await pass.containers.directory(container.id);
        for (const [slot, weight] of weightsOf(container).entries()) {
          bytesByWeight[weight] = (bytesByWeight[weight] ?? 0) + directory.lengthOf(slot);
        }
      }
    }),
  );
  assert.deepEqual(bytesByWeight, { 0: dead.length, 1: single.length, 3: shared.length });
  assert.equal(deadSegments.length, 1);
});
