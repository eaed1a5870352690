// What every kind of store must pass. `siteFor(t)` gives a new, empty Site.
import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { rmSync } from 'node:fs';
import { test } from 'node:test';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { readObject, removeObject, storeObject, TINY } from '../../rigs/engine.js';
import { assertHolds, KEY } from '../../rigs/offsite.js';
import { collect, filesUnder, flipByte } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

const random = seededRandom();

/** Stores that many new random bytes, and notes them in `contents`. */
export async function backUp(engine, contents, lengthBytes) {
  const bytes = random.bytes(lengthBytes);
  const id = await storeObject(engine, bytes);
  contents.set(id, bytes);
  return id;
}

export async function expire(engine, contents, id) {
  await removeObject(engine, id);
  contents.delete(id);
  await engine.parts.upkeep.collect();
}

export function conformance(siteFor, options) {
  test('a store puts, reads, lists and removes objects', options, async (t) => {
    const store = await siteFor(t).store();
    const bytes = random.bytes(200 * KiB);
    await store.prepare(['a']);
    await Promise.all(['a/2/x', 'a/1/y', 'a/1/x'].map((key) => store.put(key, bytes, { exclusive: true })));
    await assert.rejects(store.put('a/1/x', Buffer.of(1), { exclusive: true }), { code: 'exists' });
    await store.put('a/1/y', Buffer.of(1));
    assert.ok(bytes.equals(await store.get('a/1/x')));
    const range = Buffer.alloc(1000);
    await store.read('a/1/x', 70_000, range);
    assert.deepEqual(range, bytes.subarray(70_000, 71_000));
    for (const offset of [0, 5]) await assert.rejects(store.read('a/1/y', offset, range), { code: 'damaged' });
    for (const _ of [1, 2]) await store.remove('a/1/x');
    await assert.rejects(store.get('a/1/x'), { code: 'not-found' });
    assert.deepEqual(await collect(store.list('a')), [
      { key: 'a/1/y', sizeBytes: 1 },
      { key: 'a/2/x', sizeBytes: bytes.length },
    ]);
  });

  test('a recovered engine restores at once, and needs the copy no more when it has filled', options, async (t) => {
    const site = siteFor(t);
    const [engine, contents] = [await site.owner({}, { key: KEY }), new Map()];
    const first = await backUp(engine, contents, 300 * KiB);
    await engine.sync();
    await backUp(engine, contents, 100 * KiB);
    assert.equal((await engine.sync()).checkpoint, 2);
    assert.equal((await engine.sync()).sentContainers, 0);

    const recovered = await site.recover();
    assert.ok(recovered.parts.poolKey);
    assert.equal(recovered.usage().storedBytes, 0);
    await assertHolds(recovered, contents);
    await assert.rejects(recovered.offsite.remove('vault'), { code: 'busy' });
    await recovered.offsite.fill();
    await recovered.offsite.remove('vault');
    await recovered.close();
    const refilled = await site.engine({ directory: recovered.directory, key: KEY });
    await assertHolds(refilled, contents);
    assert.equal(refilled.usage().storedBytes, engine.usage().storedBytes);
    assert.equal((await site.recover({ number: 1 })).usage().logicalBytes, contents.get(first).length);
  });

  test('a sync sends only the changes of a large catalog, which recovers whole each time', options, async (t) => {
    const site = siteFor(t);
    const [engine, contents] = [await site.owner({ graceMs: 0 }), new Map()];
    const tableOf = ({ catalog }) => catalog.table('test.ballast');
    await engine.catalog.transact((tx) => {
      for (let row = 0; row < 800; row++) tableOf(engine).put(tx, [row % 40, row], random.bytes(2000));
    });
    assert.ok((await engine.sync()).sentBytes > 1.5 * MiB);
    for (let night = 1; night <= 8; night++) {
      const before = engine.usage().storedBytes;
      await backUp(engine, contents, 20 * KiB);
      await engine.catalog.transact((tx) => {
        for (let group = 0; group < 40; group += 3) tableOf(engine).put(tx, [group, 1000], night);
        tableOf(engine).deletePrefix(tx, [3 * night]);
        tableOf(engine).put(tx, [3 * night, 1001], 'after its range was deleted');
        tableOf(engine).delete(tx, [night, night]);
      });
      assert.ok((await engine.sync()).sentBytes < 1.1 * (engine.usage().storedBytes - before) + 300 * KiB);
      if (night % 4 !== 0) continue;
      const recovered = await site.recover();
      assert.deepEqual(await collect(tableOf(recovered).scan()), await collect(tableOf(engine).scan()));
      await assertHolds(recovered, contents);
    }
    assert.ok(
      !(await site.keys('catalog')).some((key) => key.startsWith('catalog/00000001')),
      'the first full copy goes',
    );
  });

  test('the copy shows no content, name or fingerprint', options, async (t) => {
    const site = siteFor(t);
    const [engine, contents] = [await site.owner(), new Map()];
    const small = contents.get(await backUp(engine, contents, 1000));
    await engine.catalog.transact((tx) => engine.catalog.table('test').put(tx, ['payroll.tar'], 1));
    await engine.sync();
    const store = await site.store();
    const keys = ['capstan.json', ...(await site.keys('containers', 'catalog', 'checkpoints'))];
    const everything = Buffer.concat([
      Buffer.from(keys.join()),
      ...(await Promise.all(keys.map((key) => store.get(key)))),
    ]);
    assert.equal(keys.length, 5);
    const secrets = [
      small.subarray(0, 16),
      createHash('sha256').update(small).digest(),
      'payroll',
      'CAPSCONT',
      'takenAtMs',
      KEY,
    ];
    for (const secret of secrets) assert.ok(!everything.includes(secret));
  });

  test('a wrong key, or an altered, swapped or missing object, is named, and verify repairs it', options, async (t) => {
    const site = siteFor(t);
    const [engine, contents] = [await site.owner(), new Map()];
    const ids = [];
    for (const _ of [1, 2, 3, 4, 5]) ids.push(await backUp(engine, contents, 10 * KiB));
    await engine.sync();
    await assert.rejects(site.recover({ key: Buffer.from('not the key') }), { code: 'denied', message: /wrong key/ });

    const store = await site.store();
    const data = (await collect(store.list('containers')))
      .filter(({ sizeBytes }) => sizeBytes > 10 * KiB)
      .map(({ key }) => key);
    const alter = async (key) =>
      store.put(
        key,
        (await store.get(key)).map((byte, at) => (at === 40 ? byte ^ 1 : byte)),
      );
    await alter(data[0]);
    await store.put(data[1], await store.get(data[4]));
    await store.remove(data[2]);
    const recovered = await site.recover();
    for (const [index, message] of [/fails authentication/, /fails authentication|cut short/, /is missing/].entries()) {
      await assert.rejects(readObject(recovered, ids[index]), { code: 'damaged', message });
    }
    await assert.rejects(recovered.offsite.fill(), { code: 'damaged' });
    await assertHolds(recovered, [...contents].slice(3));

    await alter((await site.keys('catalog'))[0]);
    await assert.rejects(site.recover(), { code: 'damaged', message: /catalog\/.* fails authentication/ });
    assert.equal((await engine.offsite.verify('vault')).damagedCount, 4);
    assert.equal((await engine.offsite.verify('vault', { repair: true })).repairedCount, 4);
    assert.equal((await engine.offsite.verify('vault')).damagedCount, 0);
    await assertHolds(await site.recover(), contents);
    await store.put('checkpoints/00000003', await store.get('checkpoints/00000002'));
    await assert.rejects(site.recover(), { code: 'damaged', message: /checkpoints\/.* fails authentication/ });
  });

  test('a deletion reaches the copy only after the grace period, however long the outage', options, async (t) => {
    const site = siteFor(t);
    const [engine, contents] = [await site.owner(), new Map()];
    const syncOnDay = (day) => engine.sync({ nowMs: Date.now() + day * DAY_MS });
    const old = await backUp(engine, contents, 200 * KiB);
    await backUp(engine, contents, 50 * KiB);
    await engine.sync();
    const [before, heldBefore] = [new Map(contents), await site.keys('containers')];
    await expire(engine, contents, old);
    for (const day of [100, 129]) assert.equal((await syncOnDay(day)).deletedContainers, 0);
    await assertHolds(await site.recover({ number: 1 }), before);

    assert.ok((await syncOnDay(131)).deletedContainers >= 3);
    assert.ok((await site.keys('containers')).length <= heldBefore.length - 3);
    assert.deepEqual(
      (await engine.offsite.checkpoints('vault')).map(({ number }) => number),
      [2, 3, 4],
    );
    await assert.rejects(site.recover({ number: 1 }), /has no checkpoint 1/);
    await assertHolds(await site.recover({ number: 2 }), contents);
  });

  test('only one appliance writes to a copy, and an empty one cannot erase it', options, async (t) => {
    const site = siteFor(t);
    const [first, contents] = [await site.owner(), new Map()];
    await backUp(first, contents, 50 * KiB);
    await first.sync();
    await assert.rejects(site.owner({ graceMs: 0 }), { code: 'exists', message: /two appliances cannot share/ });

    const [second, secondContents] = [await site.recover(), new Map(contents)];
    await backUp(first, contents, 50 * KiB);
    await backUp(second, secondContents, 60 * KiB);
    const outcomes = await Promise.allSettled([first.sync(), second.sync()]);
    const [winner, loser] = outcomes[0].status === 'fulfilled' ? [first, second] : [second, first];
    const contentsOf = (engine) => (engine === first ? contents : secondContents);
    assert.match(outcomes.find(({ reason }) => reason).reason.message, /another appliance owns the copy/);
    await assert.rejects(loser.sync(), { code: 'denied' });
    await assertHolds(await site.recover(), contentsOf(winner));

    await loser.sync({ takeOver: true });
    await assert.rejects(winner.sync(), { code: 'denied' });
    await assertHolds(await site.recover({ number: 2 }), contentsOf(winner));
    assert.ok((await loser.sync({ nowMs: Date.now() + 31 * DAY_MS })).deletedContainers > 0);
    await assertHolds(await site.recover(), contentsOf(loser));
  });

  test('scrub puts back from the copy what parity cannot mend', options, async (t) => {
    const site = siteFor(t);
    const [engine, contents] = [await site.owner({}, { key: KEY }), new Map()];
    await backUp(engine, contents, 150 * KiB);
    await engine.sync();
    const [gone, ...rotten] = filesUnder(engine.directory, /containers/);
    rmSync(gone);
    for (const file of rotten) flipByte(file, 100);
    const { repairedContainers, damage } = await engine.guardian.scrub();
    assert.deepEqual([repairedContainers, damage.lostBytes], [1 + rotten.length, 0]);
    await engine.offsite.remove('vault');
    await assertHolds(engine, contents);
  });

  test('a pool holds three times its local limit, and backs up without the network', options, async (t) => {
    const site = siteFor(t);
    // With every fingerprint a hook, no duplicate is missed by chance.
    const tuning = { ...TINY, hookRate: 1 };
    const [engine, contents] = [await site.owner({ localLimitBytes: 512 * KiB }, { key: KEY, tuning }), new Map()];
    const ids = [];
    for (let night = 0; night < 8; night++) {
      ids.push(await backUp(engine, contents, 200 * KiB));
      await engine.sync();
      assert.ok(engine.usage().storedBytes <= 512 * KiB);
    }
    await engine.close();

    const reopened = await site.engine({ directory: engine.directory, key: KEY, tuning });
    const { sources } = reopened.offsite;
    await assertHolds(reopened, [...contents].slice(-1));
    const before = reopened.usage().compressedBytes;
    await storeObject(reopened, contents.get(ids[0]));
    assert.ok(reopened.usage().compressedBytes - before < 2 * KiB, 'it deduplicates against what has left');
    assert.equal(sources.fetchedBytes, 0);
    await reopened.objects.read(ids[1], 100_000, Buffer.alloc(100));
    assert.ok(sources.fetchedBytes > 0 && sources.fetchedBytes <= 64 * KiB, 'a small read fetches a small range');
    await assertHolds(reopened, contents);

    await assert.rejects(reopened.offsite.remove('vault'), { code: 'busy', message: /--local-limit none/ });
    await reopened.offsite.setPolicy('vault', { localLimitBytes: undefined });
    await reopened.offsite.fill();
    await reopened.offsite.remove('vault');
    assert.ok(reopened.usage().storedBytes > 3 * 512 * KiB);
  });
}
