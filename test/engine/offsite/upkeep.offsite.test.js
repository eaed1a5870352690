// How collection, scrub and extra copies get on with what is off site.
import assert from 'node:assert/strict';
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { gate } from '../../rigs/collection.js';
import { containerIds, shardFiles } from '../../rigs/damage.js';
import { readObject, removeObject, storeObject, TINY } from '../../rigs/engine.js';
import { assertHolds, Site } from '../../rigs/offsite.js';
import { filesUnder, flipByte } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import { backUp, expire } from './conformance.js';

test('backups, collections, syncs and evictions at once leave the pool and every checkpoint exact', async (t) => {
  const random = seededRandom();
  const site = new Site(t);
  const [engine, contents] = [await site.owner({ graceMs: 0, localLimitBytes: 200 * KiB }), new Map()];
  const totals = { evictedContainers: 0, deletedContainers: 0, copiedBytes: 0 };
  const tally = (result) => {
    for (const name of Object.keys(totals)) totals[name] += result[name] ?? 0;
  };
  let image = random.bytes(300 * KiB);
  for (let night = 1; night <= 9; night++) {
    image = Buffer.from(image);
    for (const _ of [1, 2, 3]) random.bytes(40 * KiB).copy(image, random.integer(0, 260 * KiB));
    if (contents.size > 1) {
      const id = random.pick([...contents.keys()]);
      await removeObject(engine, id);
      contents.delete(id);
    }
    const earlier = new Map(contents);
    await Promise.all([
      storeObject(engine, image).then((id) => contents.set(id, image)),
      engine.parts.upkeep.collect().then(tally),
      engine.sync().then(tally),
    ]);
    if (night % 3 === 0) await assertHolds(await site.recover(), earlier);
  }
  await assertHolds(engine, contents);
  for (const [name, total] of Object.entries(totals)) assert.ok(total > 0, name);
  await engine.sync();
  assert.equal((await site.keys('containers')).length, (await engine.offsite.verify('vault')).checkedContainers);
});

test('extra copies stay behind, and a patch goes with the backups that it heals', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner(), new Map()];
  const bytes = contents.get(await backUp(engine, contents, 40 * KiB));
  const [lostId] = await containerIds(engine);
  flipByte(shardFiles([engine.directory], lostId)[0], 30 * KiB);
  assert.ok((await engine.guardian.scrub()).damage.lostBytes > 0);
  contents.set(await storeObject(engine, bytes), bytes);
  assert.equal((await engine.guardian.scrub()).damage.lostBytes, 0);
  await engine.sync({ skipDamaged: true });
  assert.ok((await engine.guardian.replicate({ budgetShare: 1 })).addedCopies > 0);
  assert.equal(engine.offsite.unsentBytes(engine.offsite.target('vault')), 0);
  assert.equal((await engine.sync()).sentContainers, 0);

  const recovered = await site.recover();
  assert.deepEqual([await containerIds(recovered, 'copy'), recovered.guardian.copyBytes], [[], 0]);
  assert.equal((await recovered.guardian.scrub()).damage.lostBytes, 0);
  await recovered.offsite.fill();
  await recovered.offsite.remove('vault');
  await assertHolds(recovered, contents);
});

test('an outage of the capacity tier is not damage, but an object that it has lost is, and heals', async (t) => {
  const site = new Site(t);
  const { url } = site.location;
  const [engine, contents] = [await site.owner({ localLimitBytes: 1 }), new Map()];
  const id = await backUp(engine, contents, 50 * KiB);
  await engine.sync();
  const elsewhere = join(scratchDirectory(), 'disk');
  renameSync(url, elsewhere);
  await assert.rejects(readObject(engine, id), { code: 'unavailable' });
  assert.equal((await engine.guardian.scrub()).damage.lostBytes, 0);
  assert.equal(engine.guardian.doubtfulContainers, 0);
  renameSync(elsewhere, url);

  const [dataId] = await containerIds(engine);
  rmSync(filesUnder(url, new RegExp(`containers/.*/0*${dataId.toString(16)}-`))[0]);
  assert.equal((await engine.offsite.verify('vault', { quick: true })).damagedCount, 1);
  assert.equal((await engine.guardian.scrub()).damage.lostBytes, 50 * KiB);
  await storeObject(engine, contents.get(id));
  assert.equal((await engine.guardian.scrub()).damage.lostBytes, 0);
  await assertHolds(engine, contents);
});

const objectOf = ({ location }, id) => filesUnder(location.url, new RegExp(`containers/.*/0*${id.toString(16)}-`))[0];

test('a container stays on the disks if verify has found the copy of it damaged', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner({}, { tuning: { ...TINY, containerBytes: 256 * KiB } }), new Map()];
  for (const _ of [1, 2]) await backUp(engine, contents, 200 * KiB);
  await engine.sync();
  flipByte(objectOf(site, (await containerIds(engine))[0]), 30 * KiB);
  assert.equal((await engine.offsite.verify('vault')).damagedCount, 1);
  await engine.offsite.setPolicy('vault', { localLimitBytes: 1 });
  assert.equal((await engine.sync()).evictedContainers, 1);
  await assertHolds(engine, contents);
});

test('a verify that is cut short keeps on the disks what it has found damaged', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner({}, { tuning: { ...TINY, containerBytes: 256 * KiB } }), new Map()];
  await backUp(engine, contents, 200 * KiB);
  await engine.sync();
  flipByte(objectOf(site, (await containerIds(engine))[0]), 30 * KiB);
  const report = () => assert.fail('cut');
  await assert.rejects(engine.offsite.verify('vault', { report }), /cut/);
  await engine.offsite.setPolicy('vault', { localLimitBytes: 1 });
  assert.equal((await engine.sync()).evictedContainers, 0);
  await assertHolds(engine, contents);
});

test('taking over a tier does not count on a second copy that is out of reach', async (t) => {
  const sites = [new Site(t), new Site(t)];
  const [engine, contents] = [await sites[0].owner({ localLimitBytes: 1 }), new Map()];
  await backUp(engine, contents, 50 * KiB);
  await engine.sync();
  await sites[1].add(engine, {}, 'usb');
  await engine.offsite.sync('usb');
  const [{ url }, elsewhere] = [sites[0].location, join(scratchDirectory(), 'disk')];
  renameSync(url, elsewhere);
  rmSync(sites[1].location.url, { recursive: true });
  await assert.rejects(engine.sync({ takeOver: true }));
  rmSync(url, { recursive: true, force: true });
  renameSync(elsewhere, url);
  await assertHolds(engine, contents);
});

for (const [kind, harm, how] of [
  ['data', (path) => flipByte(path, 30 * KiB), 'rotted'],
  ['data', rmSync, 'gone'],
  ['recipes', rmSync, 'gone'],
]) {
  test(`collection replaces a healed container, so that it can be sent: ${kind} that had ${how}`, async (t) => {
    const site = new Site(t);
    const [engine, contents] = [await site.owner({}, { tuning: { ...TINY, containerBytes: 256 * KiB } }), new Map()];
    const id = await backUp(engine, contents, 200 * KiB);
    await engine.catalog.transact((tx) => engine.objects.clone(id, 'other', tx));
    await engine.guardian.replicate({ budgetShare: 2 });
    harm(shardFiles([engine.directory], (await containerIds(engine, kind))[0])[0]);
    assert.equal((await engine.guardian.scrub()).damage.lostBytes, 0);
    await assert.rejects(engine.sync(), { code: 'damaged' });
    await engine.parts.upkeep.collect();
    assert.equal((await engine.sync()).lackingContainers, 0);
    await assertHolds(await site.recover(), contents);
  });
}

test('taking over a tier whose disk is not mounted gives up nothing unasked', async (t) => {
  const site = new Site(t);
  const { url } = site.location;
  const [engine, contents] = [await site.owner({ localLimitBytes: 1 }), new Map()];
  await backUp(engine, contents, 50 * KiB);
  await engine.sync();
  const elsewhere = join(scratchDirectory(), 'disk');
  renameSync(url, elsewhere);
  await assert.rejects(engine.sync({ takeOver: true }), { code: 'damaged', message: /--skip-damaged/ });
  rmSync(url, { recursive: true, force: true });
  renameSync(elsewhere, url);
  await assertHolds(engine, contents);

  rmSync(url, { recursive: true });
  assert.equal((await engine.sync({ takeOver: true, skipDamaged: true })).lackingContainers, 1);
});

test('collection does not move a backup onto a container that the copy lacks', async (t) => {
  const site = new Site(t);
  const tuning = { ...TINY, containerBytes: 128 * KiB, containerCap: 0, rewriteBudget: 1 };
  const [engine, contents] = [await site.owner({ graceMs: 0 }, { tuning }), new Map()];
  const bytes = contents.get(await backUp(engine, contents, 60 * KiB));
  await storeObject(engine, Buffer.concat([bytes, seededRandom('other').bytes(60 * KiB)]));
  flipByte(shardFiles([engine.directory], (await containerIds(engine))[1])[0], 110 * KiB);
  assert.ok((await engine.guardian.scrub()).damage.lostBytes > 0);
  await engine.parts.upkeep.collect();
  assert.equal((await engine.sync({ skipDamaged: true })).lackingContainers, 1);
  await assertHolds(await site.recover(), contents);
});

test('filling ends after a recovery from the first checkpoint to leave a container out', async (t) => {
  const site = new Site(t);
  const engine = await site.owner();
  await backUp(engine, new Map(), 10 * KiB);
  flipByte(shardFiles([engine.directory], (await containerIds(engine))[0])[0], 5000);
  await engine.sync({ skipDamaged: true });
  const recovered = await site.recover();
  await recovered.offsite.fill();
  assert.equal(recovered.parts.containers.total('awayBytes'), 0);
});

test('a recovered appliance keeps its source until it has seen what its tier still holds', async (t) => {
  const [tier, usb] = [new Site(t), new Site(t)];
  const [engine, contents] = [await tier.owner({ localLimitBytes: 1 }), new Map()];
  await backUp(engine, contents, 50 * KiB);
  await engine.sync();
  await usb.add(engine, {}, 'usb');
  await engine.offsite.sync('usb');
  rmSync(tier.location.url, { recursive: true });

  const recovered = await usb.recover();
  await recovered.offsite.fill();
  await assert.rejects(recovered.offsite.remove('usb'), { code: 'busy' });
  await recovered.sync({ takeOver: true });
  await recovered.offsite.remove('usb');
  await assertHolds(recovered, contents);
});

test('a checkpoint has a container that left the disks, and is collected as it is being sent', async (t) => {
  const [tier, usb] = [new Site(t), new Site(t)];
  const [engine, contents] = [await tier.owner({ localLimitBytes: 1 }), new Map()];
  await usb.add(engine, {}, 'usb');
  const { outbox, removals } = engine.offsite.context;
  const [endRound, removing] = [outbox.endRound.bind(outbox), gate()];
  t.mock.method(removals, 'removeContainer', removing.wait);
  let expiring;
  t.mock.method(outbox, 'endRound').mock.mockImplementationOnce(async (targetId) => {
    const id = await backUp(engine, contents, 50 * KiB);
    assert.equal((await engine.sync()).evictedContainers, 1);
    const round = await endRound(targetId);
    expiring = expire(engine, new Map(), id);
    await removing.reached;
    return round;
  });
  await engine.offsite.sync('usb').finally(removing.open);
  await expiring;
  rmSync(tier.location.url, { recursive: true });
  await assertHolds(await usb.recover(), contents);
});
