// Collection never turns damage that could be mended, or that will pass, into loss.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CapstanError } from '#capstan/common/errors.js';
import { KiB } from '#capstan/common/units.js';
import { assertSurvives, dataBytes, halfDeadStore, interceptedEngine } from '../../rigs/collection.js';
import { containerIds } from '../../rigs/damage.js';
import { readObject, storeObject } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';

const gc = (engine) => engine.parts.upkeep.collect();

/** Spoils what is read from the regions of the chosen containers, until the function that it returns is called. */
const spoil = (engine, chosen) =>
  engine.interceptAll('readContainer', async (proceed, id, offset, target) => {
    await proceed();
    if (chosen(id) && offset > 0) target.fill(7);
  });

test('while a live recipe cannot be read, no data is removed', async (t) => {
  const engine = await interceptedEngine(t);
  const { kept, keptId } = await halfDeadStore(engine);
  const [data, recipes] = [await containerIds(engine), await containerIds(engine, 'recipes')];
  spoil(engine, (id) => recipes.includes(id));
  await assert.rejects(gc(engine), {
    code: 'damaged',
    message: /no data was removed, because 1 recipe cannot be read/,
  });
  assert.deepEqual(await containerIds(engine), data);
  await assertSurvives(t, engine, [keptId, kept]);
});

test('a chunk that cannot be read keeps its container, and the others still go', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { hookRate: 1 } });
  const { kept, keptId } = await halfDeadStore(engine);
  const [first, ...others] = await containerIds(engine);
  spoil(engine, (id) => id === first);
  assert.equal((await gc(engine)).damagedContainers, 1);
  assert.deepEqual(
    (await containerIds(engine)).filter((id) => id <= others.at(-1)),
    [first],
  );
  await assertSurvives(t, engine, [keptId, kept]);
});

test('a copy that does not read back replaces nothing', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { hookRate: 1 } });
  const { kept, keptId } = await halfDeadStore(engine);
  engine.intercept('writeContainer', (proceed, _id, parts) => {
    parts[1][0] ^= 1;
    return proceed();
  });
  await assert.rejects(gc(engine), /did not read back as it was written/);
  await gc(engine);
  await assertSurvives(t, engine, [keptId, kept]);
});

test('a good copy is not merged into a bad one, and a bad one is healed by merging', async (t) => {
  for (const badCopy of [1, 0]) {
    const engine = await interceptedEngine(t, { tuning: { containerCap: 0, rewriteBudget: 1 } });
    const bytes = seededRandom().bytes(30 * KiB);
    const oldId = await storeObject(engine, bytes);
    await storeObject(engine, bytes);
    const bad = (await containerIds(engine))[badCopy];
    spoil(engine, (id) => id === bad);
    assert.equal((await gc(engine)).mergedChunks > 0, badCopy === 0);
    assert.ok((await readObject(engine, oldId)).equals(bytes));
  }
});

test('running out of room in mid-round leaves no copies behind', async (t) => {
  const engine = await interceptedEngine(t, { tuning: { hookRate: 1 } });
  const { kept, keptId, liveBytes } = await halfDeadStore(engine);
  const full = () => Promise.reject(new CapstanError('no-space', 'the disk is full'));
  engine.intercept('writeContainer', full, (_id, _parts, protection) => protection === 'highest');
  await gc(engine);
  assert.equal(await dataBytes(engine), liveBytes);
  await assertSurvives(t, engine, [keptId, kept]);
});
