import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { test } from 'node:test';
import { DAY_MS } from '#capstan/common/quantities.js';
import { be, CDB, cdb } from '../../rigs/scsi.js';
import { vtlFor } from '../../rigs/vtl.js';

const BARCODE = 'CP0001L8';
const DATA = ['first', null, 'second', null];

/** Every way in which a host can destroy data, at every position that has some after it. */
async function checkHostCannotDestroy(drive, sense) {
  const commands = [CDB.write(1), CDB.filemarks(1), CDB.erase(), cdb(0x19, 1)];
  for (const position of DATA.keys()) {
    await drive.run(CDB.locate(position));
    for (const command of position === 0 ? [...commands, cdb(0x04)] : commands) {
      assert.ok((await drive.attempt(command, Buffer.from('x'))).outcome.startsWith(sense), `${position}`);
    }
  }
  assert.deepEqual(await drive.contents(), DATA);
}

async function checkAdminCannotDestroy({ cartridges, libraries }) {
  await assert.rejects(cartridges.erase(BARCODE), { code: 'locked' });
  await assert.rejects(cartridges.remove(['CP0002L8', BARCODE]), { code: 'locked' });
  await assert.rejects(cartridges.import(BARCODE, Readable.from([])), { code: 'exists' });
  await assert.rejects(libraries.remove('vtl0'), { code: 'locked' });
  assert.equal(cartridges.count, 4);
}

test('a compliance lock allows no change by any route, across a restart, until its date', async (t) => {
  const rig = await vtlFor(t);
  await rig.drive.write(...DATA);
  const untilMs = rig.nowMs + DAY_MS;
  await rig.cartridges.lock(BARCODE, { mode: 'compliance', untilMs });
  await assert.rejects(rig.cartridges.unlock(BARCODE), /compliance lock.*No one can lift it/);
  await assert.rejects(rig.cartridges.lock(BARCODE, { mode: 'compliance', untilMs: untilMs - 1 }), { code: 'locked' });
  await rig.cartridges.lock(BARCODE, { mode: 'governance', untilMs: untilMs + DAY_MS });
  await rig.cartridges.unlock(BARCODE);
  await rig.cartridges.protect(BARCODE, false);

  const [, drive] = await (await rig.restart({ crash: true })).host();
  await checkHostCannotDestroy(drive, '7/27/00');
  await drive.expect('7/27/00 1', CDB.filemarks(1));
  await drive.expect('7/27/00', cdb(0x8d, Array(9).fill(0), be(4, 4)), Buffer.alloc(4));
  assert.equal((await drive.run(CDB.modeSense(0)))[2], 0x90);
  await rig.unload();
  await checkAdminCannotDestroy(rig);
  rig.nowMs = untilMs;
  await rig.cartridges.remove([BARCODE]);
});

test("a library's policy keeps a cartridge append-only from its last write, even once the policy is gone", async (t) => {
  const rig = await vtlFor(t, { library: { retention: { mode: 'compliance', periodMs: 2 * DAY_MS } } });
  const { drive } = rig;
  await drive.write(...DATA.slice(0, 2));
  rig.nowMs += DAY_MS;
  await drive.write(...DATA.slice(2));
  await rig.libraries.update('vtl0', () => ({ retention: undefined }));
  rig.nowMs += 2 * DAY_MS - 1;
  await assert.rejects(rig.cartridges.unlock(BARCODE), { code: 'locked' });
  await checkHostCannotDestroy(drive, '7/30/0C');
  await checkAdminCannotDestroy(rig);
  rig.nowMs += 1;
  await drive.run(CDB.rewind());
  await drive.write('recycled');
  assert.deepEqual(await drive.contents(), ['recycled']);
});

test('a policy covers what has only been buffered, and an admin can lift a governance one', async (t) => {
  const rig = await vtlFor(t, { library: { retention: { mode: 'governance', periodMs: DAY_MS } } });
  await rig.drive.write('never flushed');
  await rig.drive.run(CDB.locate(0));
  await rig.drive.expect('7/30/0C', CDB.erase());
  await rig.cartridges.unlock(BARCODE);
  await rig.drive.run(CDB.erase());
});

test('a write-once cartridge gives up only a lone label and surplus filemarks', async (t) => {
  const rig = await vtlFor(t, { cartridges: { worm: true } });
  const { drive } = rig;
  assert.equal((await drive.run(CDB.modeSense(0x1d)))[14], 1);
  await drive.write('AMANDA: TAPESTART DATE X TAPE CP0001LY'.padEnd(512, '\0'), null);
  await drive.run(CDB.rewind());
  await drive.write('a lone block that is no label'.padEnd(512), null);
  await drive.run(CDB.rewind());
  await drive.expect('7/30/0C', CDB.erase());

  await rig.unload();
  await assert.rejects(rig.cartridges.erase('CP0001LY'), /write-once/);
  await rig.load('CP0002LY');
  await drive.attentions();
  await drive.write('first', null, null);
  await drive.run(CDB.locate(2));
  await drive.write('second', null);
  await checkHostCannotDestroy(drive, '7/30/0C');
});

test('the write-protect tab stops hosts and admins until it is moved back', async (t) => {
  const rig = await vtlFor(t);
  await rig.drive.write(...DATA);
  await rig.cartridges.protect(BARCODE, true);
  await checkHostCannotDestroy(rig.drive, '7/27/00');
  await rig.unload();
  await assert.rejects(rig.cartridges.erase(BARCODE), /write-protected/);
  await rig.cartridges.protect(BARCODE, false);
  assert.equal((await rig.cartridges.erase(BARCODE)).contents.sizeBytes, 0);
  assert.equal(rig.engine.usage().logicalBytes, 0);
});
