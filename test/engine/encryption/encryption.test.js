import assert from 'node:assert/strict';
import { createDecipheriv, createHash, createHmac, scryptSync } from 'node:crypto';
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { KiB } from '#capstan/common/units.js';
import { Cipher } from '#capstan/engine/encryption/cipher.js';
import { encryptedPool } from '#capstan/engine/encryption/encrypted-pool.js';
import { createPool, openPool } from '#capstan/engine/index.js';
import { Workers } from '#capstan/engine/workers/workers.js';
import { createObject, engineFor, openTestEngine, readObject, storeObject, TINY } from '../../rigs/engine.js';
import { collect, diskPaths, filesUnder, flipByte, readRange } from '../../rigs/pool.js';
import { SEED, seededRandom } from '../../rigs/random.js';

const random = seededRandom();
const key = Buffer.from('a key of more than sixteen bytes');
const cipher = new Cipher(random.bytes(32), new Workers(0), 'the pool');
const FRAME = 64 * KiB + 28;
const forged = { code: 'damaged', message: /fails authentication/ };

async function pools(t) {
  const plain = await createPool({ disks: diskPaths(1) });
  t.after(() => plain.close());
  return { plain, pool: encryptedPool(plain, cipher) };
}

test('any range of a container reads back, from only the frames that hold it', async (t) => {
  const { plain } = await pools(t);
  const reads = t.mock.method(plain, 'readContainer');
  const pool = encryptedPool(plain, cipher);
  let id = 0;
  const lengths = fc.oneof(fc.integer({ min: 1, max: 300_000 }), fc.constantFrom(65_535, 65_536, 65_537, 131_072));
  const property = fc.asyncProperty(lengths, fc.nat(), fc.nat(), async (length, a, b) => {
    const content = random.bytes(length);
    const [start, end] = [a % length, b % length].sort((x, y) => x - y);
    await pool.writeContainer(++id, [content.subarray(0, end), content.subarray(end)], 'standard');
    assert.ok(content.subarray(start, end + 1).equals(await readRange(pool, id, start, end + 1 - start)));
    assert.ok(reads.mock.calls.at(-1).arguments[2].length < end - start + 2 * FRAME + 100);
    await assert.rejects(readRange(pool, id, start, length + 1 - start), { code: 'damaged' });
  });
  await fc.assert(property, { seed: SEED, numRuns: 25 });
});

test('an altered, moved, shortened or swapped container is refused', async () => {
  const sealed = await cipher.seal('container 1', [random.bytes(3 * 64 * KiB)], async (bytes) => Buffer.from(bytes));
  const [header, ...frames] = [-1, 0, 1, 2].map((i) =>
    sealed.subarray(Math.max(0, 5 + i * FRAME), 5 + (i + 1) * FRAME),
  );
  await cipher.open('container 1', Buffer.concat([header, ...frames]));
  await assert.rejects(cipher.open('container 2', sealed), forged);
  await assert.rejects(cipher.open('container 1', Buffer.concat([header, frames[1], frames[0], frames[2]])), forged);
  await assert.rejects(cipher.open('container 1', Buffer.concat([Buffer.of(1, 0, 0, 1, 0), frames[0]])), forged);
  for (const at of [0, 2, 5, 100, FRAME + 4, sealed.length - 1]) {
    await assert.rejects(cipher.open('container 1', Buffer.from(sealed.with(at, sealed[at] ^ 1))), forged);
  }
});

test('the same bytes in the same place never get the same nonce', () => {
  const nonces = Array.from({ length: 100 }, () => cipher.sealSmall('place', Buffer.of(1)).toString('hex', 5, 17));
  assert.equal(new Set(nonces).size, 100);
});

test('records keep their order, and are tied to their log and position', async (t) => {
  const { plain, pool } = await pools(t);
  const records = [200_000, 0, 10, 10, 70_000].map(random.bytes);
  const writer = await pool.createLog('a');
  const positions = await Promise.all(records.map((record) => writer.append(record)));
  await writer.close();
  assert.deepEqual(await collect(pool.readLog('a')), records);
  assert.deepEqual(await pool.readLogRecord('a', positions[3]), records[3]);

  const sealed = await collect(plain.readLog('a'));
  const rewrite = async (name, order) => {
    await plain.removeLog(name);
    const forger = await plain.createLog(name);
    for (const index of order) await forger.append(sealed[index]);
    await forger.close();
  };
  await rewrite('b', [0, 1]);
  await assert.rejects(collect(pool.readLog('b')), forged);
  await rewrite('a', [0, 1, 3, 2, 4]);
  await assert.rejects(collect(pool.readLog('a')), forged);
  await assert.rejects(pool.readLogRecord('a', positions[3]), forged);
});

test('an encrypted engine deduplicates, and its disks show no content, name or fingerprint', async (t) => {
  const [noise, small, spooled] = [600 * KiB, 1000, 1000].map(random.bytes);
  const secrets = [noise.subarray(5000, 5032), createHash('sha256').update(small).digest(), spooled, 'in-a-value'];
  const store = async (options) => {
    const engine = await engineFor(t, { ...options, tuning: { ...TINY, workerCount: 1 } });
    const ids = [await storeObject(engine, noise), await storeObject(engine, noise), await createObject(engine)];
    await storeObject(engine, small);
    await engine.objects.write(ids[2], 0, spooled);
    await engine.objects.flush(ids[2], (tx) => engine.catalog.table('test').put(tx, ['in-a-key'], 'in-a-value'));
    assert.deepEqual(await Promise.all(ids.map((id) => readObject(engine, id))), [noise, noise, spooled]);
    const contents = (folder) => Buffer.concat(filesUnder(join(engine.directory, folder)).map((f) => readFileSync(f)));
    return { uniqueBytes: engine.usage().uniqueBytes, disk: contents('pool'), view: contents('cache') };
  };
  const [plain, encrypted] = [await store({}), await store({ key })];
  assert.equal(encrypted.uniqueBytes, plain.uniqueBytes);
  for (const secret of [...secrets, 'in-a-key']) {
    assert.deepEqual([plain.disk.includes(secret), encrypted.disk.includes(secret)], [true, false]);
  }
  assert.deepEqual([plain.view.includes('in-a-value'), encrypted.view.includes('in-a-value')], [true, false]);
});

test('only the right key opens a pool, and changing it rewrites no container', async () => {
  const content = random.text(200 * KiB);
  const newKey = Buffer.from('another key, also long enough');
  const first = await openTestEngine({ key, tuning: TINY });
  const options = { directory: first.directory, tuning: TINY };
  const id = await storeObject(first, content);
  const containers = () => filesUnder(first.directory, /containers/).map((file) => readFileSync(file));
  const before = containers();
  await assert.rejects(first.parts.poolKey.change(Buffer.from('short')), /at least 16 bytes/);
  await first.parts.poolKey.change(newKey, async () => {});
  await first.close();
  assert.deepEqual(containers(), before);

  await assert.rejects(openTestEngine(options), { code: 'denied', message: /is encrypted/ });
  await assert.rejects(openTestEngine({ ...options, key }), { code: 'denied', message: /wrong key/ });
  const plain = await openTestEngine({ tuning: TINY });
  await createObject(plain);
  await plain.close();
  await assert.rejects(openTestEngine({ directory: plain.directory, tuning: TINY, key }), /not encrypted/);

  rmSync(join(first.directory, 'cache'), { recursive: true });
  cpSync(join(plain.directory, 'cache'), join(first.directory, 'cache'), { recursive: true });
  const second = await openTestEngine({ ...options, key: newKey });
  assert.ok(content.equals(await readObject(second, id)));
  await second.close();
});

test('scrub puts back a key that has rotted or gone, so that the pool opens again', async (t) => {
  const engine = await engineFor(t, { key, tuning: TINY });
  const content = random.bytes(1000);
  const id = await storeObject(engine, content);
  for (const harm of [rmSync, (file) => flipByte(file, 80)]) {
    harm(filesUnder(engine.directory, /logs\/key-/)[0]);
    assert.equal((await engine.guardian.scrub()).repairedLogs, 1);
  }
  assert.equal((await engine.guardian.scrub()).repairedLogs, 0);
  await engine.close();
  const again = await engineFor(t, { directory: engine.directory, key, tuning: TINY });
  assert.ok(content.equals(await readObject(again, id)));
});

test('a reader written from the documented format opens a container', async () => {
  const engine = await openTestEngine({ key, tuning: TINY });
  await storeObject(engine, random.bytes(1000));
  const [[[id], { compressedBytes }]] = await collect(engine.parts.containers.records.scan());
  await engine.close();
  const pool = await openPool({ disks: [join(engine.directory, 'pool')] });
  const [wrapped] = await collect(pool.readLog('key-1'));
  const sealed = await readRange(pool, id, 0, 5 + compressedBytes + 28);
  await pool.close();

  const openFrame = (frameKey, header, frame) => {
    const decipher = createDecipheriv('aes-256-gcm', frameKey, frame.subarray(0, 12));
    decipher.setAAD(Buffer.concat([header, Buffer.alloc(4)])).setAuthTag(frame.subarray(-16));
    return Buffer.concat([decipher.update(frame.subarray(12, -16)), decipher.final()]);
  };
  const stretched = scryptSync(key, wrapped.subarray(1, 17), 32, { N: 32768, r: 8, p: 1, maxmem: 2 ** 26 });
  const dataKey = openFrame(stretched, Buffer.of(1, 32, 0, 0, 0), wrapped.subarray(17));
  const placeKey = createHmac('sha256', dataKey).update(`container ${id}`).digest();
  assert.equal(openFrame(placeKey, sealed.subarray(0, 5), sealed.subarray(5)).toString('latin1', 0, 8), 'CAPSCONT');
});
