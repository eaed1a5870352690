import assert from 'node:assert/strict';
import { test } from 'node:test';
import { CapstanError } from '#capstan/common/errors.js';
import { overriding } from '#capstan/common/overriding.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { eventually } from '../../rigs/daemon.js';
import { createObject, engineFor, readObject, removeObject, storeObject, TINY } from '../../rigs/engine.js';
import { seededRandom } from '../../rigs/random.js';

const random = seededRandom();

async function engineWithFaults(t, tuning = TINY) {
  const faults = { failing: false };
  const wrapPool = (pool) =>
    overriding(pool, {
      writeContainer: (...args) =>
        faults.failing ? Promise.reject(new CapstanError('io', 'the disk failed')) : pool.writeContainer(...args),
    });
  return { faults, engine: await engineFor(t, { tuning, wrapPool }) };
}

test('a lost write fails every flush until the failure is cleared, and spares what was flushed', async (t) => {
  const { faults, engine } = await engineWithFaults(t);
  const { objects } = engine;
  const [flushed, lost] = [random.bytes(10 * KiB), random.bytes(1 * MiB)];
  const id = await createObject(engine);
  await objects.write(id, 0, flushed);
  await objects.flush(id);

  faults.failing = true;
  await assert.rejects(
    objects.write(id, flushed.length, lost).then(() => objects.flush(id)),
    /the disk failed/,
  );
  faults.failing = false;
  await assert.rejects(objects.flush(id), /the disk failed/);
  await assert.rejects(objects.write(id, 0, lost), /the disk failed/);
  assert.deepEqual([await objects.clearFailure(id), await objects.clearFailure(id)], [true, false]);
  assert.ok((await readObject(engine, id)).equals(flushed));

  // The chunks of the containers that were never written must not be taken for duplicates.
  await objects.write(id, flushed.length, lost);
  await objects.settle(id);
  assert.ok((await readObject(engine, id)).equals(Buffer.concat([flushed, lost])));
});

test('failing to settle what is already flushed troubles no client, and is tried again', async (t) => {
  const { faults, engine } = await engineWithFaults(t, { ...TINY, idleMs: 30 });
  const bytes = random.bytes(10 * KiB);
  const id = await createObject(engine);
  faults.failing = true;
  await Promise.all([engine.objects.write(id, 0, bytes), engine.objects.flush(id)]);
  await engine.objects.settler.settleAll();
  assert.equal(await engine.objects.clearFailure(id), false);
  assert.equal(engine.parts.spool.liveBytes, bytes.length);
  faults.failing = false;
  await eventually(() => engine.parts.spool.liveBytes === 0, 'the idle object to be settled');
  assert.ok((await readObject(engine, id)).equals(bytes));
});

test('a full pool refuses more, keeps all that it took, and still lets go of it', async (t) => {
  const totalBytes = 3 * MiB;
  const space = () => ({ totalBytes, freeBytes: totalBytes - engine.parts.containers.total('storedBytes') });
  const engine = await engineFor(t, { tuning: TINY, wrapPool: (pool) => overriding(pool, { space }) });
  const bytes = random.bytes(2 * totalBytes);
  const id = await createObject(engine);
  let offset = 0;
  const fill = async () => {
    for (; ; offset += 50 * KiB) await engine.objects.write(id, offset, bytes.subarray(offset, offset + 50 * KiB));
  };
  await assert.rejects(fill, { code: 'no-space', message: /capstan gc/ });
  await engine.objects.flush(id);
  assert.ok(offset > 0.7 * totalBytes && space().freeBytes > 0, `took ${offset} bytes`);
  assert.ok((await readObject(engine, id)).equals(bytes.subarray(0, offset)));
  await removeObject(engine, id);
  await assert.rejects(engine.objects.info(id), { code: 'not-found' });
});

test('offsets that no file has are refused', async (t) => {
  const engine = await engineFor(t, { tuning: TINY });
  const id = await storeObject(engine, Buffer.from('kept'));
  await assert.rejects(engine.objects.write(id, 2 ** 50, Buffer.alloc(1)), { code: 'too-large' });
  await assert.rejects(engine.objects.truncate(id, -1), { code: 'invalid' });
  assert.equal(String(await readObject(engine, id)), 'kept');
});

test('small objects that are settled together share their containers', async (t) => {
  const engine = await engineFor(t);
  const writing = Array.from({ length: 200 }, async () => {
    const id = await createObject(engine);
    await engine.objects.write(id, 0, random.bytes(1000));
  });
  await Promise.all(writing);
  await engine.objects.settler.settleAll();
  assert.ok(engine.usage().storedBytes < 200 * 1300, `took ${engine.usage().storedBytes} bytes`);
});
