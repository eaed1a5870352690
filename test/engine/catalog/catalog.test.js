import assert from 'node:assert/strict';
import { cpSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { CapstanError } from '#capstan/common/errors.js';
import { overriding } from '#capstan/common/overriding.js';
import { MiB } from '#capstan/common/units.js';
import { engineFor, TINY } from '../../rigs/engine.js';
import { collect } from '../../rigs/pool.js';
import { scratchDirectory } from '../../rigs/scratch.js';

const open = (t, options) => engineFor(t, { tuning: TINY, ...options });
const notes = (engine) => engine.catalog.table('test.notes');
const put = (engine, key, value) => engine.catalog.transact((tx) => notes(engine).put(tx, [key], value));
const values = async (engine, options) => (await collect(notes(engine).scan(options))).map(([, value]) => value);
const cacheOf = ({ directory }) => join(directory, 'cache');

async function reopen(t, engine, meanwhile) {
  await engine.close();
  await meanwhile?.(engine);
  return open(t, { directory: engine.directory });
}

const deleteView = (engine) => rmSync(cacheOf(engine), { recursive: true });

test('scans honour their prefix, bounds, direction and limit', async (t) => {
  const engine = await open(t);
  await engine.catalog.transact((tx) => {
    for (const shelf of [1, 2, 256])
      for (const name of ['a', 'b', 'c']) notes(engine).put(tx, [shelf, name], shelf + name);
    engine.catalog.table('test.notes2').put(tx, [2, 'a'], 'another table');
  });
  assert.deepEqual(await values(engine, { prefix: [2] }), ['2a', '2b', '2c']);
  assert.deepEqual(await values(engine, { after: [2], limit: 2 }), ['256a', '256b']);
  assert.deepEqual(await values(engine, { after: [1, 'b'], before: [2, 'b'], reverse: true }), ['2a', '1c']);
  assert.deepEqual(await values(engine, { prefix: [1], after: [2] }), []);
  await engine.catalog.transact((tx) => notes(engine).deletePrefix(tx, [2]));
  assert.deepEqual(await values(engine), ['1a', '1b', '1c', '256a', '256b', '256c']);
});

test('a transaction that throws or grows too large leaves nothing', async (t) => {
  const engine = await open(t);
  const endings = [];
  const building = engine.catalog.transact((tx) => {
    tx.onEnd((committed) => endings.push(committed));
    tx.add('test', 1);
    for (let key = 0; key < 65; key++) notes(engine).put(tx, [key], Buffer.alloc(1 * MiB));
  });
  await assert.rejects(building, { code: 'too-large' });
  assert.deepEqual([endings, await values(engine), engine.catalog.counter('test')], [[false], [], 0]);
});

test('a sequence never repeats a number, across restarts', async (t) => {
  const engine = await open(t);
  const before = await Promise.all(Array.from({ length: 3000 }, () => engine.catalog.sequence('test').next()));
  assert.equal(new Set(before).size, before.length);
  const restarted = await reopen(t, engine, deleteView);
  assert.ok((await restarted.catalog.sequence('test').next()) > Math.max(...before));
});

test('checkpoints keep the journal short, and rebuild a deleted or corrupt view', async (t) => {
  let engine = await open(t);
  for (let count = 0; count < 300; count++) await put(engine, count % 3, `${count} `.padEnd(10_000));
  const expected = await values(engine);
  engine = await reopen(t, engine, deleteView);
  assert.deepEqual(await values(engine), expected);
  assert.ok((await engine.pool.listLogs()).length <= 4);
  engine = await reopen(t, engine, (closed) => writeFileSync(join(cacheOf(closed), 'catalog', 'CURRENT'), 'rubbish'));
  assert.deepEqual(await values(engine), expected);
});

test('a stale view catches up, and a view of another pool is replaced', async (t) => {
  const [stale, stranger] = [scratchDirectory(), await open(t)];
  await put(stranger, 9, 'foreign');
  await stranger.close();
  let engine = await open(t);
  await put(engine, 1, 'old');
  engine = await reopen(t, engine, (closed) => cpSync(cacheOf(closed), stale, { recursive: true }));
  await put(engine, 2, 'new');
  for (const source of [stale, cacheOf(stranger)]) {
    engine = await reopen(t, engine, (closed) => {
      deleteView(closed);
      cpSync(source, cacheOf(closed), { recursive: true });
    });
    assert.deepEqual(await values(engine), ['old', 'new']);
  }
});

test('a commit that was reported as failed is overruled by the next, though it reached the disk', async (t) => {
  let failing = false;
  const wrapPool = (pool) =>
    overriding(pool, {
      async createLog(name) {
        const writer = await pool.createLog(name);
        const append = async (record) => {
          const position = await writer.append(record);
          if (failing) throw new CapstanError('io', 'the flush failed');
          return position;
        };
        return overriding(writer, { append });
      },
    });
  const engine = await open(t, { wrapPool });
  await put(engine, 1, 'before');
  failing = true;
  await assert.rejects(put(engine, 2, 'failed'), /the flush failed/);
  failing = false;
  await put(engine, 3, 'after');
  assert.deepEqual(await values(await reopen(t, engine, deleteView)), ['before', 'after']);
});

test('a damaged journal is made good from the view, and without one is refused', async (t) => {
  const first = await open(t);
  await put(first, 1, 'one');
  const [name] = await first.pool.listLogs();
  const second = await reopen(t, first);
  await put(second, 2, 'two');
  await second.close();
  const { directory } = second;
  const copy = scratchDirectory();
  cpSync(join(directory, 'pool'), join(copy, 'pool'), { recursive: true });

  const hiding = (pool) =>
    overriding(pool, { listLogs: async () => (await pool.listLogs()).filter((log) => log !== name) });
  await assert.rejects(open(t, { directory: copy, wrapPool: hiding }), {
    code: 'damaged',
    message: /commit 1 is missing/,
  });

  const rotten = (pool) =>
    overriding(pool, {
      readLog: () => ({
        [Symbol.asyncIterator]: () => ({ next: () => Promise.reject(new CapstanError('damaged', 'rot')) }),
      }),
    });
  const healed = await open(t, { directory, wrapPool: rotten });
  assert.ok(!(await healed.pool.listLogs()).includes(name));
  assert.deepEqual(await values(await reopen(t, healed, deleteView)), ['one', 'two']);
});

test('a journal from a later release is refused', async (t) => {
  const engine = await open(t);
  await (await engine.pool.createLog('journal-000000000001-000000000001-00')).append(Uint8Array.of(2, 0x90));
  await assert.rejects(reopen(t, engine), { code: 'unsupported', message: /version 2.*Upgrade Capstan/ });
});

test('a view that is in use is left alone', async (t) => {
  const engine = await open(t);
  await put(engine, 1, 'kept');
  await assert.rejects(open(t, { cacheDirectory: cacheOf(engine) }), { code: 'busy', message: /another daemon/ });
  assert.deepEqual(await values(engine), ['kept']);
});
