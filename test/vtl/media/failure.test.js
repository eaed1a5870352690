// A drive on a pool that fails, stalls, fills up or rots.
import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { systemClock } from '#capstan/common/clock.js';
import { CapstanError } from '#capstan/common/errors.js';
import { overriding } from '#capstan/common/overriding.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { eventually } from '../../rigs/daemon.js';
import { seededRandom } from '../../rigs/random.js';
import { ADDRESS, blockSizeList, CDB, SPACE } from '../../rigs/scsi.js';
import { simhImage } from '../../rigs/simh.js';
import { vtlFor } from '../../rigs/vtl.js';

const random = seededRandom();
/** Too much for a flush to put in the spool, so it needs a container. */
const bulk = () => random.bytes(90 * KiB).toString('latin1');
const write = (drive, block) => drive.attempt(CDB.write(block.length), Buffer.from(block, 'latin1'));

/** `hooks.write` and `hooks.read` run before the pool touches a container. */
async function vtlWithHooks(t, options) {
  const hooks = {};
  const before =
    (name, work) =>
    async (...args) => {
      await hooks[name]?.();
      return work(...args);
    };
  const wrapPool = (pool) =>
    overriding(pool, {
      writeContainer: before('write', pool.writeContainer.bind(pool)),
      readContainer: before('read', pool.readContainer.bind(pool)),
    });
  return Object.assign(await vtlFor(t, { wrapPool, ...options }), { hooks });
}

const failing = (code) => () => Promise.reject(new CapstanError(code, 'the disk has failed'));

for (const [name, flush] of Object.entries({
  'a filemark': CDB.filemarks(1),
  'a rewind': CDB.rewind(),
  'an unload': CDB.load(0),
})) {
  test(`a failed flush at ${name} reaches the host, which cannot write on until it has moved`, async (t) => {
    const { drive, hooks } = await vtlWithHooks(t);
    await drive.write('durable', null);
    await write(drive, bulk());
    hooks.write = failing('no-space');
    assert.match((await drive.attempt(flush)).outcome, /^3\/0C\/00/);
    hooks.write = undefined;
    await drive.expect('3/3B/00 0', CDB.filemarks(0));
    assert.equal((await write(drive, 'lost')).outcome, '3/3B/00 4');
    assert.equal((await drive.run(CDB.logSense(0x12)))[8], 0b0010_0100);
    await drive.run(CDB.space(SPACE.end));
    await drive.write('more');
    assert.deepEqual(await drive.contents(), ['durable', null, 'more']);
  });
}

test('an idle drive flushes by itself, and keeps a failure for the next flush that a host asks for', async (t) => {
  let [nowMs, timer] = [0];
  const after = (_, task) => {
    timer = task;
    return () => {};
  };
  const rig = await vtlWithHooks(t, { clock: { ...systemClock, elapsedMs: () => nowMs, after } });
  const idle = async () => {
    nowMs += 10_000;
    timer();
    await rig.drive.position();
  };
  await rig.drive.write('idle');
  await idle();
  assert.equal(rig.cartridges.get('CP0001L8').contents.blocks, 1);
  await write(rig.drive, bulk());
  rig.hooks.write = failing('io');
  await idle();
  rig.hooks.write = undefined;
  await rig.drive.expect('3/0C/00 1', CDB.filemarks(1));
});

test('in unbuffered mode every write survives a crash', async (t) => {
  const rig = await vtlFor(t);
  await rig.drive.run(CDB.modeSelect(4), Buffer.alloc(4));
  await rig.drive.write('kept');
  const [, drive] = await (await rig.restart({ crash: true })).host();
  assert.deepEqual(await drive.contents(), ['kept']);
});

test('a drive that waits for the pool stalls neither the changer, another drive nor its own reports', async (t) => {
  const rig = await vtlWithHooks(t);
  const [changer, first, second] = await rig.host('bob');
  let resume;
  await write(first, bulk());
  rig.hooks.write = () => {
    rig.hooks.write = undefined;
    return new Promise((resolve) => (resume = resolve));
  };
  const flushing = first.run(CDB.filemarks(1));
  await eventually(() => resume, 'the flush to reach the pool');
  assert.equal((await first.run(CDB.logSense(0x11)))[10], 0x04);
  await changer.run(CDB.move(ADDRESS.slot(2), ADDRESS.drive(1)));
  await second.attentions();
  await second.write('meanwhile', null);
  resume();
  await flushing;
});

test('a pool that fills gives an early warning, then an end of tape, and room for filemarks', async (t) => {
  const totalBytes = 3 * MiB;
  let rig;
  const space = () => ({
    totalBytes,
    freeBytes: totalBytes - (rig?.engine.parts.containers.total('storedBytes') ?? 0),
  });
  rig = await vtlFor(t, { wrapPool: (pool) => overriding(pool, { space }) });
  const [blocks, outcomes] = [[], new Set()];
  while (!outcomes.has('D/00/02 EOM 20000') && blocks.length < 1000) {
    blocks.push(random.bytes(20_000).toString('latin1'));
    outcomes.add((await write(rig.drive, blocks.at(-1))).outcome);
  }
  assert.deepEqual([...outcomes], ['good', '0/00/02 EOM 0', 'D/00/02 EOM 20000']);
  assert.match((await rig.drive.attempt(CDB.filemarks(1))).outcome, /^good|^0\/00\/02/);
  assert.deepEqual(await rig.drive.contents(), [...blocks.slice(0, -1), null]);
});

test('damage is a read error for its block, and reading goes on after it', async (t) => {
  const rig = await vtlWithHooks(t);
  await write(rig.drive, bulk());
  await rig.drive.write('x'.repeat(512), 'y'.repeat(512), null);
  const [, drive] = await (await rig.restart()).host();
  rig.hooks.read = failing('damaged');
  await drive.expect('3/11/00 100000', CDB.read(100_000));
  await drive.run(CDB.modeSelect(12), blockSizeList(512));
  await drive.expect('3/11/00 2', CDB.read(2, { fixed: 1 }));
  assert.equal(await drive.position(), 2);
  const { objectId } = rig.cartridges.get('CP0001L8').record;
  const { barcode, file } = await rig.cartridges.locate(objectId, 90 * KiB);
  assert.deepEqual([barcode, file.number, file.blocks], ['CP0001L8', 0, 3]);
});

test('loading a cartridge and seeking among 50,000 filemarks read nothing from the pool', async (t) => {
  const rig = await vtlWithHooks(t);
  await rig.cartridges.import(
    'MANY01L8',
    Readable.from(simhImage(Array.from({ length: 50_000 }, (_, n) => [`${n}`, null]).flat())),
  );
  await rig.restart();
  rig.hooks.read = failing('io');
  await rig.load('MANY01L8', 1);
  const [, , drive] = await rig.host();
  await drive.expect(`8/00/05 ${0x7f_ffff - 50_000}`, CDB.space(SPACE.filemarks, 0x7f_ffff));
  await drive.run(CDB.locate16(1, 49_999));
  rig.hooks.read = undefined;
  assert.equal((await drive.run(CDB.read(5))).toString(), '49999');
});
