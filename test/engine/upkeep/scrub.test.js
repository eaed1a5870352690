import assert from 'node:assert/strict';
import { mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { test } from 'node:test';
import { KiB } from '#capstan/common/units.js';
import { assertLostExactly, containerIds, engineOnDisks, lostRanges, shardFiles } from '../../rigs/damage.js';
import { createObject, readObject, storeObject, TINY } from '../../rigs/engine.js';
import { diskPaths, filesUnder, flipByte, readRange, rot } from '../../rigs/pool.js';
import { seededRandom } from '../../rigs/random.js';

const tuning = { ...TINY, containerBytes: 256 * KiB };
const mixed = (random) => Buffer.concat([random.text(600 * KiB), Buffer.alloc(20 * KiB), random.bytes(500 * KiB)]);
const erase = (paths) => {
  for (const path of paths) rmSync(path, { recursive: true });
};

async function stored(t, diskCount) {
  const random = seededRandom();
  const engine = await engineOnDisks(t, diskCount, { tuning });
  const content = mixed(random);
  return { random, engine, content, id: await storeObject(engine, content) };
}

test('scrub mends rot, after which any two other disks can go', async (t) => {
  const { random, engine, content, id } = await stored(t, 6);
  for (const disk of engine.disks.slice(0, 2)) rot(disk, random);
  const report = await engine.guardian.scrub();
  assert.ok(report.repairedContainers > 0);
  assert.equal(report.damage.lostBytes, 0);
  assert.equal((await engine.guardian.scrub()).repairedContainers, 0);
  assert.ok(content.equals(await readObject(await engine.reopened(engine.disks.slice(0, 4)), id)));
});

test('a scrub that is stopped goes on from there, even after a restart', async (t) => {
  const { engine } = await stored(t, 1);
  const checks = (abort) => {
    const seen = [];
    const report = ({ phase, done }) => phase === 'checking' && seen.push(done) === 2 && abort?.abort();
    return { seen, options: { report, signal: abort?.signal } };
  };
  const [first, second] = [checks(new AbortController()), checks()];
  await assert.rejects(engine.guardian.scrub(first.options), { name: 'AbortError' });
  const again = await engine.reopened();
  const report = await again.guardian.scrub(second.options);
  assert.equal(first.seen.length + second.seen.length, report.checkedContainers);
  assert.equal(report.checkedBytes, again.usage().storedBytes);
});

test('a rebuild takes the least protected first, and the heavier among equals', async (t) => {
  const random = seededRandom();
  const engine = await engineOnDisks(t, 6, { tuning });
  const contents = [1, 2, 3].map(() => random.bytes(100 * KiB));
  for (const content of [...contents, contents[1], contents[1]]) await storeObject(engine, content);
  const [light, heavy, exposed] = await containerIds(engine);
  erase([light, heavy].map((id) => shardFiles(engine.disks, id)[0]));
  erase(shardFiles(engine.disks, exposed).slice(0, 2));
  const repair = t.mock.method(engine.pool.care, 'repair');
  assert.deepEqual(await engine.guardian.rebuild(), { repairedContainers: 3, leastSpareDisks: 2 });
  assert.deepEqual(
    repair.mock.calls.map(({ arguments: [id] }) => id),
    [exposed, heavy, light],
  );
});

test('the margin follows disks that go, come back and are added', async (t) => {
  const { random, engine } = await stored(t, 2);
  const { margin } = engine.guardian;
  const state = () => [margin.survivableLosses, margin.rebuildDue];
  const move = (from, to) => engine.pool.care.checkDisks(renameSync(from, to));
  assert.deepEqual(state(), [1, false]);
  await move(engine.disks[0], `${engine.disks[0]}-away`);
  assert.deepEqual(state(), [0, false]);
  await storeObject(engine, random.bytes(10 * KiB));
  await move(`${engine.disks[0]}-away`, engine.disks[0]);
  assert.deepEqual(state(), [0, true]);
  await engine.guardian.rebuild();
  assert.deepEqual(state(), [1, false]);

  const added = diskPaths(3);
  for (const disk of added) await engine.pool.care.addDisk(disk);
  assert.deepEqual(state(), [1, true]);
  await engine.guardian.rebuild();
  assert.deepEqual(state(), [2, false]);
  const files = [...engine.disks, ...added].flatMap((disk) => filesUnder(disk, /containers/));
  assert.equal(
    engine.usage().storedBytes,
    files.reduce((sum, path) => sum + statSync(path).size, 0),
  );
});

test('with three of six disks gone, the report and salvage agree with reads to the byte', async (t) => {
  const { engine: first, content, id } = await stored(t, 6);
  const engine = await first.reopened(first.disks.slice(3));
  const damage = await engine.guardian.findDamage();
  const ranges = await lostRanges(engine, id);
  const lostBytes = ranges.reduce((sum, { start, end }) => sum + end - start, 0);
  assert.ok(lostBytes > 0 && lostBytes < content.length - 100 * KiB);
  assert.deepEqual(damage, { lostBytes, objectCount: 1, objects: [{ id, sizeBytes: content.length, lostBytes }] });
  await assertLostExactly(engine, id, content, ranges);

  const [salvaged, expected] = [Buffer.alloc(content.length, 0xee), Buffer.from(content)];
  for (const { start, end } of ranges) expected.fill(0, start, end);
  assert.deepEqual(await engine.guardian.salvage(id, 0, salvaged), ranges);
  assert.ok(salvaged.equals(expected));

  const whole = await engine.reopened();
  assert.equal((await whole.guardian.findDamage()).lostBytes, 0, 'the disks are back');
  assert.equal(whole.guardian.doubtfulContainers, 0);
});

test('a backup never leans on containers that missing disks have taken, even before any scrub', async (t) => {
  const { engine, content } = await stored(t, 6);
  erase(engine.disks.slice(3));
  await engine.pool.care.checkDisks();
  const id = await storeObject(engine, content);
  assert.deepEqual(await engine.parts.restore.salvage(id, 0, Buffer.alloc(content.length)), []);
});

test('what is left of a damaged container gets parity again once the disks are replaced', async (t) => {
  const { engine, content, id } = await stored(t, 6);
  const added = diskPaths(3);
  erase(engine.disks.slice(3));
  for (const [index, disk] of added.entries()) await engine.pool.care.beginRetiring(engine.disks[3 + index], disk);
  await engine.guardian.scrub();
  const ranges = await lostRanges(engine, id);
  await assertLostExactly(await engine.reopened([engine.disks[0], ...added]), id, content, ranges);
});

test('a later backup with the same chunks heals an older one', async (t) => {
  const { random, engine, content, id } = await stored(t, 1);
  for (const container of await containerIds(engine)) flipByte(shardFiles(engine.disks, container)[0], 40_000);
  assert.ok((await engine.guardian.scrub()).damage.lostBytes > 0);
  await assertLostExactly(engine, id, content, await lostRanges(engine, id));

  const later = Buffer.concat([content, random.bytes(5000)]);
  const laterId = await storeObject(engine, later);
  assert.ok(content.equals(await readObject(engine, id)));
  const again = await engine.reopened();
  assert.equal((await again.guardian.scrub()).damage.lostBytes, 0);
  assert.ok(later.equals(await readObject(again, laterId)));
});

test('the same backup again heals one whose containers are gone altogether', async (t) => {
  const { engine, content, id } = await stored(t, 1);
  for (const container of await containerIds(engine)) erase(shardFiles(engine.disks, container));
  assert.ok((await engine.guardian.scrub()).damage.lostBytes >= 1100 * KiB);
  await storeObject(engine, content);
  assert.equal((await engine.guardian.findDamage()).lostBytes, 0);
  assert.ok(content.equals(await readObject(await engine.reopened(), id)));
});

test('a lost recipe and a bad spool record are reported too', async (t) => {
  const { random, engine, content, id } = await stored(t, 1);
  const spooled = await createObject(engine);
  await engine.objects.write(spooled, 0, random.bytes(3000));
  await engine.objects.flush(spooled);
  flipByte(filesUnder(engine.disks[0], /spool/)[0], 1000);
  erase(shardFiles(engine.disks, (await containerIds(engine, 'recipes'))[0]));
  const { objects } = (await engine.guardian.scrub()).damage;
  assert.deepEqual(
    objects.map((object) => object.id),
    [id, spooled],
  );
  assert.equal(objects[1].lostBytes, 3000);
  await assertLostExactly(engine, id, content, await lostRanges(engine, id));
});

test('a spare source supplies what parity cannot', async (t) => {
  const { engine, content, id } = await stored(t, 1);
  const [lost] = await containerIds(engine);
  const { compressedBytes } = await engine.parts.containers.records.get([lost]);
  const bytes = await readRange(engine.pool, lost, 0, compressedBytes);
  erase(shardFiles(engine.disks, lost));
  engine.guardian.spareSources.push(
    async () => [Buffer.alloc(bytes.length)],
    async () => [bytes],
  );
  const report = await engine.guardian.scrub();
  assert.deepEqual([report.repairedContainers, report.damage.lostBytes], [1, 0]);
  assert.ok(content.equals(await readObject(await engine.reopened(), id)));
});

test('a disk that is being replaced is kept while it fails reads of what only it has', async (t) => {
  const { engine, content, id } = await stored(t, 1);
  const [path] = shardFiles(engine.disks, (await containerIds(engine))[0]);
  renameSync(path, `${engine.disks[0]}-aside`);
  mkdirSync(path);
  await engine.pool.care.beginRetiring(engine.disks[0], diskPaths(1)[0]);
  await assert.rejects(engine.guardian.rebuild(), { code: 'io', message: /stays in the pool/ });
  erase([path]);
  renameSync(`${engine.disks[0]}-aside`, path);
  await engine.guardian.rebuild();
  assert.deepEqual(filesUnder(engine.disks[0]), []);
  assert.ok(content.equals(await readObject(await engine.reopened([engine.pool.care.disks()[0].path]), id)));
});
