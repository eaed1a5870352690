import assert from 'node:assert/strict';
import { test } from 'node:test';
import { setImmediate as tick } from 'node:timers/promises';
import fc from 'fast-check';
import { systemClock } from '#capstan/common/clock.js';
import { silentLog } from '#capstan/common/log.js';
import { LockManager } from '#capstan/nas/nfs/locking/lock-manager.js';
import { GRACE_MS, IDLE_HOST_MS, MAX_HOSTS, StatusMonitor } from '#capstan/nas/nfs/locking/status-monitor.js';
import { manualClock } from '../../rigs/clock.js';
import { fileSystemFor } from '../../rigs/file-system.js';
import { SEED } from '../../rigs/random.js';
import { PROGRAMS, serveTestNfs } from '../../rigs/rpc.js';

const [GRANTED, DENIED, IN_GRACE] = [0, 1, 4];
const range = (owner, start = 0, length = 10, exclusive = true) => ({
  ...{ file: 1, host: 'host', owner, processId: 1, exclusive },
  ...{ start: BigInt(start), end: BigInt(start + length) },
});

async function lock(client, host, file, { reclaim = 0, state = 1 } = {}) {
  const reply = await client.call(PROGRAMS.nlm, 2, ['cookie', 0, 1, host, file, 'owner', 1, 0n, 0n, reclaim, state]);
  assert.equal(reply.string(10), 'cookie');
  return reply.uint32();
}

test('locks agree with a model that tracks each byte', () => {
  const step = fc.tuple(
    fc.constantFrom(...'abc'),
    fc.nat(12),
    fc.integer({ min: 1, max: 6 }),
    fc.constantFrom(true, false, undefined),
  );
  const agrees = (steps) => {
    const locks = new LockManager();
    const bytes = Array.from({ length: 20 }, () => new Map());
    for (const [owner, start, length, exclusive] of steps) {
      const covered = bytes.slice(start, start + length);
      if (exclusive === undefined) {
        locks.release(range(owner, start, length));
        for (const holders of covered) holders.delete(owner);
        continue;
      }
      const clashes = covered.some((holders) =>
        [...holders].some(([other, alone]) => other !== owner && (alone || exclusive)),
      );
      assert.equal(locks.acquire(range(owner, start, length, exclusive)), clashes ? 'denied' : 'granted');
      if (!clashes) for (const holders of covered) holders.set(owner, exclusive);
    }
  };
  fc.assert(fc.property(fc.array(step, { size: 'large' }), agrees), { seed: SEED });
});

test('a lock passes down the queue, past those who cancelled or no longer want it', async () => {
  const locks = new LockManager();
  const told = [];
  const answers = { cancels: true, declines: false, unreachable: new Error('no route'), last: true };
  locks.acquire(range('first'));
  for (const [owner, answer] of Object.entries(answers)) {
    const notify = () =>
      told.push(owner) && (answer instanceof Error ? Promise.reject(answer) : Promise.resolve(answer));
    assert.equal(locks.acquire(range(owner), notify), 'blocked');
  }
  locks.cancel(range('cancels'));
  locks.release(range('first'));
  await tick();
  assert.deepEqual(told, ['declines', 'unreachable']);
  assert.equal(locks.acquire(range('unreachable')), 'granted');
  locks.release(range('unreachable'));
  assert.equal(told.at(-1), 'last');
});

test("a client's restart frees its locks, and only it can announce one", async (t) => {
  const { client, connect, root } = await serveTestNfs(await fileSystemFor(t));
  const [other, file] = [connect('127.0.0.2'), await client.create(root, 'file')];
  assert.equal(await lock(client, 'one', file), GRANTED);
  await other.call(PROGRAMS.nsm, 6, ['one', 3]);
  assert.equal(await lock(other, 'two', file), DENIED);
  await client.call(PROGRAMS.nsm, 6, ['one.example.org', 3]);
  assert.equal(await lock(other, 'two', file), GRANTED);

  assert.equal(await lock(other, 'two', root, { state: 3 }), GRANTED);
  assert.equal(await lock(client, 'one', file, { state: 3 }), GRANTED);
});

test('after a restart only those who held locks may take them, until the grace is over', async (t) => {
  const rig = await fileSystemFor(t);
  let skippedMs = 0;
  const clock = { ...systemClock, elapsedMs: () => systemClock.elapsedMs() + skippedMs };
  const before = await serveTestNfs(rig);
  const file = await before.client.create(before.root, 'file');
  assert.equal(await lock(before.client, 'one', file), GRANTED);

  const { client, root } = await serveTestNfs(await rig.reopen(), { clock });
  assert.equal(await lock(client, 'two', file), IN_GRACE);
  assert.equal(await lock(client, 'one', file, { reclaim: 1 }), GRANTED);
  skippedMs = GRACE_MS;
  assert.deepEqual([await lock(client, 'two', file), await lock(client, 'two', root)], [DENIED, GRANTED]);
  for (const host of ['one', 'two']) await client.call(PROGRAMS.nlm, 23, [host, 0]);

  assert.equal(await lock((await serveTestNfs(await rig.reopen())).client, 'three', file), GRANTED);
});

test('clients that have come and gone make room for new ones, and those that hold or await a lock do not', async (t) => {
  const { catalog } = (await fileSystemFor(t)).engine;
  const [locks, clock] = [new LockManager(), manualClock()];
  const monitor = new StatusMonitor(catalog, locks, clock, silentLog);
  const watch = (host) => monitor.watch({ remoteAddress: '127.0.0.1', localAddress: '127.0.0.1' }, host, 1);
  const hosts = ['holds', 'waits', 'gone', ...Array.from({ length: MAX_HOSTS - 3 }, (_, index) => `${index}`)];
  await Promise.all(hosts.map(watch));
  for (const host of ['holds', 'waits']) locks.acquire({ ...range('owner'), host }, async () => true);
  assert.equal(await watch('new'), false);

  await clock.advance(IDLE_HOST_MS);
  assert.equal(await watch('new'), true);
  const isSaved = async (host) => (await catalog.table('nas.lock-holders').get([host])) !== undefined;
  assert.deepEqual(await Promise.all(['holds', 'waits', 'gone', 'new'].map(isSaved)), [true, true, false, true]);
});
