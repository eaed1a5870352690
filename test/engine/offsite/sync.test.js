import assert from 'node:assert/strict';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { DirectoryStore } from '#capstan/engine/offsite/stores/directory-store.js';
import { gate } from '../../rigs/collection.js';
import { createObject, readObject } from '../../rigs/engine.js';
import { allContainerIds, assertHolds, KEY, Site } from '../../rigs/offsite.js';
import { collect, filesUnder, flipByte } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';
import { backUp, expire } from './conformance.js';

const random = seededRandom();

/** Calls `hook` with the key before each object is written, until the test ends. */
function beforePut(t, hook) {
  const { put } = DirectoryStore.prototype;
  t.mock.method(DirectoryStore.prototype, 'put', async function (key, ...rest) {
    await hook(key, () => put.call(this, key, ...rest));
    return put.call(this, key, ...rest);
  });
}

test('a sync that fails at any write leaves a recoverable copy, and the next one resumes', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner({ graceMs: 0 }), new Map()];
  await backUp(engine, contents, 10 * KiB);
  await engine.sync();
  const published = new Map(contents);
  await backUp(engine, contents, 150 * KiB);
  let [failing, containerPuts] = ['', 0];
  beforePut(t, async (key, put) => {
    if (key.startsWith('containers') && !(failing === 'containers' && containerPuts > 0)) return void containerPuts++;
    if (failing === 'the reply' && key.startsWith('checkpoints')) await put();
    else if (!key.startsWith(failing)) return;
    throw new Error('cut');
  });
  for (failing of ['containers', 'catalog', 'checkpoints']) {
    await assert.rejects(engine.sync(), /cut/);
    const recovered = await site.recover();
    assert.equal(recovered.usage().logicalBytes, 10 * KiB);
    await assertHolds(recovered, published);
  }
  failing = 'the reply';
  await assert.rejects(engine.sync(), /cut/);
  failing = 'nothing';
  assert.equal((await engine.sync()).checkpoint, 3);
  assert.equal(containerPuts, (await allContainerIds(engine)).length - 2, 'no container is sent twice');
  await assertHolds(await site.recover(), contents);
});

test('a checkpoint is the appliance at one commit, whatever is written and collected meanwhile', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner({}, { key: KEY }), new Map()];
  const { outbox } = engine.offsite.context;
  const endRound = outbox.endRound.bind(outbox);
  let atCheckpoint;
  t.mock.method(outbox, 'endRound').mock.mockImplementationOnce(async (targetId) => {
    const latecomer = await backUp(engine, contents, 100 * KiB);
    const [spooled, bytes] = [await createObject(engine), random.bytes(3000)];
    for (const at of [0, 1000, 2000]) {
      await engine.objects.write(spooled, at, bytes.subarray(at, at + 1000));
      await engine.objects.flush(spooled);
    }
    assert.equal(engine.parts.spool.liveBytes, 3000);
    atCheckpoint = new Map(contents.set(spooled, bytes));
    const round = await endRound(targetId);
    await engine.objects.settle(spooled);
    await expire(engine, contents, latecomer);
    return round;
  });
  await engine.sync();
  await assertHolds(await site.recover(), atCheckpoint);
  assert.deepEqual((await collect(engine.pool.listContainers())).sort(), (await allContainerIds(engine)).sort());
  await engine.sync();
  await assertHolds(await site.recover(), contents);
});

test('the changes survive a restart, and a lost view makes the next sync send the whole catalog', async (t) => {
  const site = new Site(t);
  const contents = new Map();
  let engine = await site.owner();
  const { directory } = engine;
  await engine.sync();
  for (const losesView of [false, true]) {
    await backUp(engine, contents, 10 * KiB);
    await engine.close();
    if (losesView) rmSync(join(directory, 'cache'), { recursive: true });
    engine = await site.engine({ directory });
    await engine.sync();
    assert.equal(engine.offsite.target('vault').last.parent === undefined, losesView);
    await assertHolds(await site.recover(), contents);
  }
});

test('what the disks have lost is read from the copy, and is never left out of one unasked', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner(), new Map()];
  await backUp(engine, contents, 10 * KiB);
  await engine.sync();
  const unsent = await backUp(engine, new Map(), 10 * KiB);
  const files = filesUnder(engine.directory, /containers/).filter((file) => statSync(file).size > 10 * KiB);
  for (const file of files) flipByte(file, 5000);
  await assertHolds(engine, contents);
  await assert.rejects(readObject(engine, unsent), { code: 'damaged' });

  await assert.rejects(engine.sync(), { code: 'damaged', message: /parity\)\. To publish.*--skip-damaged/ });
  assert.equal((await engine.sync({ skipDamaged: true })).lackingContainers, 1);
  assert.equal((await engine.sync()).lackingContainers, 1);
  const recovered = await site.recover();
  await recovered.offsite.fill();
  await assert.rejects(readObject(recovered, unsent), { code: 'damaged' });
  flipByte(files.at(-1), 5000);
  assert.equal((await engine.sync()).lackingContainers, 0);
});

test('a spool record that cannot be read is never left out unasked, and is sent once it can be', async (t) => {
  const site = new Site(t);
  const engine = await site.owner();
  const [id, bytes] = [await createObject(engine), random.bytes(3000)];
  await engine.sync();
  await engine.objects.write(id, 0, bytes);
  await engine.objects.flush(id);
  t.mock.method(engine.objects.settler, 'settleAll', async () => {});
  const [log] = filesUnder(engine.directory, /spool-/);
  const at = readFileSync(log).indexOf(bytes.subarray(0, 16));
  flipByte(log, at);
  await assert.rejects(engine.sync(), { code: 'damaged', message: /--skip-damaged/ });
  assert.equal((await engine.sync({ skipDamaged: true })).lackingContainers, 1);
  assert.equal((await engine.sync()).lackingContainers, 1);
  flipByte(log, at);
  assert.equal((await engine.sync()).lackingContainers, 0);
  await assertHolds(await site.recover(), new Map([[id, bytes]]));
});

test('reads that wait on a copy do not hold up reads from the disks', { timeout: 60_000 }, async (t) => {
  const [engine, away, local] = [await new Site(t).owner({ localLimitBytes: 1 }), new Map(), new Map()];
  await backUp(engine, away, 50 * KiB);
  const { chunks, containers, workers } = engine.parts;
  const directory = await containers.directory((await allContainerIds(engine))[0]);
  assert.ok((await engine.sync()).evictedContainers > 0);
  await backUp(engine, local, 50 * KiB);
  const [{ sources }, network] = [engine.offsite, gate()];
  const read = sources.read.bind(sources);
  t.mock.method(sources, 'read', (...request) => network.wait().then(() => read(...request)));
  const waiting = Array.from({ length: 8 * workers.count + 8 }, () =>
    chunks.readChunk(directory, directory.chunkCount - 1),
  );
  await network.reached;
  await assertHolds(engine, local);
  network.open();
  await Promise.all(waiting);
});

test('a disk that is not mounted is named, is not written to, and is not taken for damage', async (t) => {
  const site = new Site(t);
  const { url } = site.location;
  const [engine, contents] = [await site.owner({ localLimitBytes: 1 }), new Map()];
  const id = await backUp(engine, contents, 50 * KiB);
  await engine.sync();
  const elsewhere = join(scratchDirectory(), 'disk');
  renameSync(url, elsewhere);
  mkdirSync(url);
  await assert.rejects(engine.sync(), /its disk is mounted/);
  await assert.rejects(readObject(engine, id), { code: 'unavailable', message: /its disk is mounted/ });
  assert.deepEqual(readdirSync(url), []);
  renameSync(elsewhere, url);
  await assertHolds(engine, contents);
});

test('a second copy gets what has left the disks, and a changed key replaces the old one', async (t) => {
  const [tier, usb] = [new Site(t), new Site(t)];
  const [engine, contents] = [await tier.owner({ localLimitBytes: 1 }), new Map()];
  await backUp(engine, contents, 100 * KiB);
  assert.ok((await engine.sync()).evictedContainers > 0);
  await assert.rejects(usb.add(engine, { localLimitBytes: 1 }, 'usb'), /only one/);
  await usb.add(engine, {}, 'usb');
  await engine.offsite.sync('usb');
  const key = Buffer.from('the key that replaces the first');
  await engine.offsite.changeKey('usb', key);
  rmSync(tier.location.url, { recursive: true });
  await assert.rejects(usb.recover(), /wrong key/);
  await assertHolds(await usb.recover({ key }), contents);

  await engine.sync({ takeOver: true });
  await assertHolds(await tier.recover(), contents);
});

test('a damaged label is named with its remedy, which works', async (t) => {
  const site = new Site(t);
  const engine = await site.owner();
  writeFileSync(join(site.location.url, 'capstan.json'), '{');
  await assert.rejects(engine.sync(), { code: 'damaged', message: /capstan\.json.*--take-over/ });
  assert.equal((await engine.sync({ takeOver: true })).checkpoint, 1);
});

test('nothing more leaves the disks once the local limit is lifted', async (t) => {
  const engine = await new Site(t).owner({ localLimitBytes: 1 });
  await backUp(engine, new Map(), 50 * KiB);
  const { segments } = engine.parts;
  const read = segments.read.bind(segments);
  // A sync reads recipes only to choose what stays.
  t.mock.method(segments, 'read', async (location) => {
    await engine.offsite.setPolicy('vault', { localLimitBytes: undefined });
    return read(location);
  });
  assert.equal((await engine.sync()).evictedContainers, 0);
});

test('a recovery that was cut short is never served, and can be run again', async (t) => {
  const site = new Site(t);
  const [engine, contents] = [await site.owner({}, { key: KEY }), new Map()];
  await backUp(engine, contents, 10 * KiB);
  await engine.sync();
  const [part] = filesUnder(join(site.location.url, 'catalog'));
  const directory = scratchDirectory();
  flipByte(part, 50);
  await assert.rejects(site.recover({ directory }), { code: 'damaged' });
  await assert.rejects(site.engine({ directory, key: KEY }), /cut short/);
  flipByte(part, 50);
  const recovered = await site.recover({ directory });
  await assertHolds(recovered, contents);
  await recovered.close();
  await assert.rejects(site.recover({ directory }), /hold a pool already/);
});

test('the bandwidth limit holds for all requests together', async (t) => {
  const engine = await new Site(t).owner({ bytesPerSecond: 1024 * KiB });
  await backUp(engine, new Map(), 400 * KiB);
  const startMs = performance.now();
  await engine.sync();
  assert.ok(performance.now() - startMs > 350);
});
