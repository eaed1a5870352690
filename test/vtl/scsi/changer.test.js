import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ADDRESS, be, CDB, cdb } from '../../rigs/scsi.js';
import { vtlFor } from '../../rigs/vtl.js';

const { slot, port, drive } = ADDRESS;

/** The descriptors of an element status report, after checking that its counts add up. */
function elementsOf(report) {
  const elements = [];
  assert.equal(8 + report.readUIntBE(5, 3), report.length);
  for (let page = 8; page < report.length; page += 8 + report.readUIntBE(page + 5, 3)) {
    const descriptorBytes = report.readUInt16BE(page + 2);
    for (let at = 0; at < report.readUIntBE(page + 5, 3); at += descriptorBytes) {
      const bytes = report.subarray(page + 8 + at).subarray(0, descriptorBytes);
      const barcode = bytes[2] & 1 ? bytes.toString('latin1', 12, 44).trim() : undefined;
      const source = bytes[9] & 0x80 ? bytes.readUInt16BE(10) : undefined;
      elements.push({ address: bytes.readUInt16BE(0), barcode, source, bytes });
    }
  }
  assert.equal(elements.length, report.readUInt16BE(2));
  return elements;
}

async function occupied(changer) {
  const full = elementsOf(await changer.run(CDB.elements(0))).filter(({ barcode }) => barcode);
  return Object.fromEntries(full.map(({ barcode, address }) => [barcode, address]));
}

test('element reports match the address page, from any address and in any room', async (t) => {
  const { changer, ...rig } = await vtlFor(t, { library: { ports: 0 } });
  const page = await changer.run(CDB.modeSense(0x1d));
  assert.equal(
    page.toString('hex'),
    ['17000000', '1d12', '00010001', '04000020', '00100000', '02000002', '0000'].join(''),
  );
  for (const [type, count] of [35, 1, 32, 0, 2].entries()) {
    assert.equal(elementsOf(await changer.run(CDB.elements(type))).length, count);
  }
  const [third] = elementsOf(await changer.run(CDB.elements(2, { first: slot(3), count: 1 })));
  assert.deepEqual([third.address, third.barcode, third.bytes.length], [slot(3), 'CP0003L8', 52]);
  const cut = await changer.run(CDB.elements(2, { length: 100 }));
  assert.deepEqual([cut.length, cut.readUIntBE(5, 3)], [100, 8 + 32 * 52]);

  const [loaded] = elementsOf(await changer.run(CDB.elements(4, { ids: 1 })));
  assert.deepEqual([loaded.barcode, loaded.source], ['CP0001L8', slot(1)]);
  assert.deepEqual(loaded.bytes.subarray(48), (await rig.drive.run(CDB.inquiry(0x83))).subarray(4, 42));
  assert.equal(loaded.bytes.toString('hex', 48, 52), '02010022');
});

test('a move that cannot be made says why, and changes nothing', async (t) => {
  const { changer, ...rig } = await vtlFor(t);
  const before = await occupied(changer);
  await rig.drive.write('a');
  await changer.expect('5/3B/0E', CDB.move(slot(9), drive(1)));
  await changer.expect('5/3B/0D', CDB.move(drive(0), slot(2)));
  await changer.expect('5/21/01', CDB.move(slot(2), slot(33)));
  await changer.run(CDB.prevent(1));
  await changer.expect('5/53/02', CDB.move(slot(2), port(1)));
  await rig.drive.run(CDB.prevent(1));
  await changer.expect('5/53/02', CDB.move(drive(0), slot(1)));
  assert.deepEqual(await occupied(changer), before);
  assert.equal(await rig.drive.position(), 1);
});

test('an exchange swaps the cartridge in a drive, and keeps what was buffered', async (t) => {
  const { changer, ...rig } = await vtlFor(t);
  const exchange = () => changer.run(cdb(0xa6, 0x20, 0, 0, be(slot(2), 2), be(drive(0), 2), be(slot(2), 2)));
  await rig.drive.write('buffered');
  await exchange();
  assert.deepEqual(await occupied(changer), {
    CP0002L8: drive(0),
    CP0001L8: slot(2),
    CP0003L8: slot(3),
    CP0004L8: slot(4),
  });
  await exchange();
  assert.deepEqual(await rig.drive.attentions(), ['6/28/00']);
  assert.deepEqual(await rig.drive.contents(), ['buffered']);
});

test('volume tags can be searched', async (t) => {
  const { changer } = await vtlFor(t);
  const request = cdb(0xb5, 0x10, 0, 0, be(9, 2), 0, be(1000, 3));
  await changer.expect('5/2C/00', request);
  for (const [pattern, found] of Object.entries({
    'CP???3L8': [slot(3)],
    CP000: [],
    'CP*': [drive(0), ...[2, 3, 4].map(slot)],
  })) {
    await changer.run(cdb(0xb6, 0, 0, 0, 0, 5, 0, 0, be(40, 2)), Buffer.from(pattern.padEnd(40)));
    assert.deepEqual(
      elementsOf(await changer.run(request)).map(({ address }) => address),
      found,
    );
  }
});

test("hosts hear of an admin's changes, and see them at once", async (t) => {
  const rig = await vtlFor(t);
  const { changer } = rig;
  const move = (destination) => rig.robot.move(rig.cartridges.get('CP0002L8'), destination, { by: 'admin' });
  await move({ kind: 'shelf' });
  assert.deepEqual(await changer.attentions(), ['6/28/00']);
  await move({ kind: 'port' });
  assert.deepEqual(await changer.attentions(), ['6/28/01']);
  assert.equal(elementsOf(await changer.run(CDB.elements(3)))[0].bytes[2], 0x3b);

  await rig.libraries.update('vtl0', () => ({ drives: 3, identity: 'hpe' }));
  assert.deepEqual(await changer.attentions(), ['6/3F/0E', '6/3F/03', '6/2A/01']);
  assert.equal((await changer.run(cdb(0xa0, 0, 0, 0, 0, 0, be(256, 4)))).readUInt32BE(), 4 * 8);
  const inquiry = await rig.logIn()[3].run(CDB.inquiry());
  assert.equal(inquiry.toString('latin1', 8, 32), 'HPE     Ultrium 8-SCSI  ');
});
