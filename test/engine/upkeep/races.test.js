// Each step of the safety argument in docs/upkeep.md, with the other side held at the worst moment.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CapstanError } from '#capstan/common/errors.js';
import { KiB } from '#capstan/common/units.js';
import { assertSurvives, gate, halfDeadStore, interceptedEngine } from '../../rigs/collection.js';
import { containerIds } from '../../rigs/damage.js';
import { createObject, readObject, removeObject, storeObject } from '../../rigs/engine.js';
import { collect } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';
import { tarOf } from '../../rigs/tar.js';

const gc = (engine) => engine.parts.upkeep.collect();
const open = (t, tuning) => interceptedEngine(t, { tuning: { hookRate: 1, ...tuning } });

/** Holds up the next matching call on the pool, before it is made or, with `after`, before it returns. */
function holdUp(engine, method, { when, after } = {}) {
  const point = gate();
  const before = (proceed) => point.wait().then(proceed);
  const afterwards = async (proceed) => {
    const result = await proceed();
    await point.wait();
    return result;
  };
  engine.intercept(method, after ? afterwards : before, when);
  return point;
}

async function deadStore(engine, sizeBytes = 200 * KiB) {
  const bytes = seededRandom('dead').bytes(sizeBytes);
  await removeObject(engine, await storeObject(engine, bytes));
  return bytes;
}

test('a backup that found dead chunks before collection began, and commits after it', async (t) => {
  const engine = await open(t);
  const bytes = await deadStore(engine);
  const recipeWrite = holdUp(engine, 'writeContainer', { when: (_id, _parts, protection) => protection === 'highest' });
  const storing = storeObject(engine, bytes);
  await recipeWrite.reached;
  assert.ok((await gc(engine)).deferredContainers > 0);
  recipeWrite.open();
  assert.equal((await engine.objects.info(await storing)).newBytes, 0);
  await assertSurvives(t, engine, [await storing, bytes]);
});

test('a backup that finds dead chunks, commits and lets go, all while they are being marked dead', async (t) => {
  const engine = await open(t);
  const { old, kept, keptId } = await halfDeadStore(engine);
  const marking = holdUp(engine, 'readContainer');
  const collecting = gc(engine);
  await marking.reached;
  const id = await storeObject(engine, old);
  marking.open();
  assert.equal((await engine.objects.info(id)).newBytes, 0);
  assert.ok((await collecting).deferredContainers > 0);
  await assertSurvives(t, engine, [id, old], [keptId, kept]);
});

for (const method of ['writeContainer', 'removeContainer']) {
  test(`a backup of the same data while collection is in ${method}`, async (t) => {
    const engine = await open(t);
    const { old, kept, keptId } = await halfDeadStore(engine);
    const victims = await containerIds(engine);
    const point = holdUp(engine, method, { when: (id) => method === 'writeContainer' || id === victims[0] });
    const collecting = gc(engine);
    await point.reached;
    const id = await storeObject(engine, old);
    point.open();
    await collecting;
    assert.ok(!(await containerIds(engine)).includes(victims[0]));
    await assertSurvives(t, engine, [id, old], [keptId, kept]);
  });
}

test('a backup whose read of a directory outlasts the removal of that container', async (t) => {
  const engine = await open(t);
  const bytes = await deadStore(engine, 40 * KiB);
  engine.parts.index.cache.evict((await containerIds(engine))[0]);
  const lookup = holdUp(engine, 'readContainer', { after: true });
  const storing = storeObject(engine, bytes);
  await lookup.reached;
  await gc(engine);
  assert.deepEqual(await containerIds(engine), []);
  lookup.open();
  await assertSurvives(t, engine, [await storing, bytes]);
});

for (const [what, lose] of [
  ['removed', (engine, id) => removeObject(engine, id)],
  ['cut short', (engine, id) => engine.objects.truncate(id, 10 * KiB)],
]) {
  test(`a clone that commits after its source was ${what} and collected`, async (t) => {
    const engine = await open(t);
    const bytes = seededRandom().bytes(200 * KiB);
    const sourceId = await storeObject(engine, bytes);
    const cloneId = await engine.catalog.transact(async (tx) => {
      const id = await engine.objects.clone(sourceId, 'test', tx);
      await lose(engine, sourceId);
      await gc(engine);
      return id;
    });
    await assertSurvives(t, engine, [cloneId, bytes]);
  });
}

test('a container that is in the pool and not yet in the catalog', async (t) => {
  const engine = await open(t);
  const bytes = seededRandom().bytes(40 * KiB);
  const write = holdUp(engine, 'writeContainer', { after: true });
  const storing = storeObject(engine, bytes);
  await write.reached;
  await gc(engine);
  write.open();
  await assertSurvives(t, engine, [await storing, bytes]);
});

test('a container from a future that the catalog does not know', async (t) => {
  const engine = await open(t);
  await engine.pool.writeContainer(1_000_000, [Buffer.alloc(10)], 'standard');
  await gc(engine);
  assert.deepEqual(await collect(engine.pool.listContainers()), [1_000_000]);
});

test('a commit that was reported as failed cannot come back to name what was collected', async (t) => {
  const engine = await open(t);
  await deadStore(engine, 40 * KiB);
  await gc(engine);
  const id = await createObject(engine);
  await engine.objects.write(id, 0, seededRandom().bytes(40 * KiB));
  engine.intercept('append', (proceed) => proceed().then(() => Promise.reject(new CapstanError('io', 'no answer'))));
  await assert.rejects(engine.objects.settle(id), { code: 'io' });
  assert.equal((await collect(engine.pool.listContainers())).length, 1);

  // The power goes as soon as the stray has: nothing more reaches the journal.
  engine.intercept('removeContainer', (proceed) => {
    engine.interceptAll('append', () => Promise.reject(new CapstanError('io', 'no power')));
    return proceed();
  });
  await assert.rejects(gc(engine), /no power/);
  assert.deepEqual(await collect(engine.pool.listContainers()), []);
  assert.deepEqual(await containerIds(await assertSurvives(t, engine)), []);
});

test('a restore that is overtaken by collection at every attempt', async (t) => {
  const engine = await open(t);
  const random = seededRandom();
  const bytes = random.bytes(1000);
  const id = await storeObject(engine, bytes);
  let overtaken = 0;
  const overtake = async (proceed) => {
    await storeObject(engine, random.bytes(1000));
    assert.ok((await gc(engine)).removedContainers > 0);
    // The old call must fail before the next attempt can be caught.
    return proceed().finally(() => ++overtaken < 4 && catchNextRead());
  };
  const catchNextRead = () => engine.intercept('readContainer', overtake, (_id, offset) => offset > 0);
  catchNextRead();
  assert.ok((await readObject(engine, id)).equals(bytes));
  assert.equal(overtaken, 4);
});

test('a container that gains users by a merge is not emptied by a later round', async (t) => {
  const engine = await open(t, { containerCap: 0, rewriteBudget: 1 });
  const random = seededRandom();
  const shared = tarOf([random.bytes(30 * KiB)]);
  const firstId = await storeObject(engine, shared);
  const secondId = await storeObject(engine, Buffer.concat([shared, tarOf([random.bytes(25 * KiB)])]));
  await engine.objects.truncate(secondId, shared.length);
  await storeObject(engine, random.bytes(300 * KiB));
  // With no room to speak of, each victim has a round of its own.
  engine.interceptAll('space', () => ({ totalBytes: 1, freeBytes: 1 }));
  const { mergedChunks, deferredContainers } = await gc(engine);
  assert.ok(mergedChunks > 0 && deferredContainers === 1);
  await assertSurvives(t, engine, [firstId, shared], [secondId, shared]);
});

test('a read of the spool that is overtaken by settling', async (t) => {
  const engine = await open(t);
  const [id, bytes] = [await createObject(engine), seededRandom().bytes(3000)];
  await engine.objects.write(id, 0, bytes);
  await engine.objects.truncate(id, 2000);
  engine.intercept('readLogRecord', async () => {
    await engine.objects.settle(id);
    throw new CapstanError('not-found', 'the log has been removed');
  });
  assert.ok((await readObject(engine, id)).equals(bytes.subarray(0, 2000)));
});

test('a read of metadata that is overtaken by collection is left to an ordinary read', async (t) => {
  const engine = await open(t);
  const random = seededRandom();
  const id = await storeObject(engine, tarOf([random.bytes(5000)]));
  await storeObject(engine, random.bytes(1000));
  engine.intercept(
    'readContainer',
    (proceed) => gc(engine).then(proceed),
    (_id, offset) => offset > 0,
  );
  assert.equal(await engine.objects.readMetadata(id, 0, Buffer.alloc(512)), false);
  assert.equal(await engine.objects.readMetadata(id, 0, Buffer.alloc(512)), true);
});
