// What the model test does not reach: the reports, modes and refusals of a drive.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MiB } from '#capstan/common/units.js';
import { be, blockSizeList, CDB, cdb, SPACE } from '../../rigs/scsi.js';
import { vtlFor } from '../../rigs/vtl.js';

/** The entries of a log page or of an attribute list, by code, as hexadecimal. */
function entriesOf(data, headerBytes) {
  const entries = {};
  for (let at = 4; at < data.length; ) {
    const end = at + headerBytes + data.readUIntBE(at + 3, headerBytes - 3);
    entries[data.toString('hex', at, at + 2)] = data.toString('hex', at + headerBytes, end);
    at = end;
  }
  return entries;
}

test('a host hears once of the power-on, and once of each load', async (t) => {
  const rig = await vtlFor(t);
  const [, drive, empty] = rig.logIn('bob');
  await drive.run(CDB.inquiry());
  assert.deepEqual(await drive.attentions(), ['6/29/00']);
  await empty.expect('6/29/00', CDB.rewind());
  await empty.expect('2/3A/00', CDB.rewind());
  assert.equal((await empty.run(cdb(0x03, 0, 0, 0, 18))).toString('hex', 0, 14), '700002000000000a000000003a00');

  await rig.drive.run(CDB.load(0));
  await drive.expect('2/3A/00', CDB.testUnitReady());
  await rig.drive.run(CDB.load(1));
  assert.deepEqual([await drive.attentions(), await rig.drive.attentions()], [['6/28/00'], []]);
});

test('an unknown command, LUN or field gets its own sense, which points at the field', async (t) => {
  const rig = await vtlFor(t);
  const faults = [
    [cdb(0x28), '5/20/00', 0],
    [cdb(0xa2), '5/20/00', 0],
    [CDB.inquiry(0x99), '5/24/00', 2],
    [CDB.modeSense(0x3e), '5/24/00', 2],
    [cdb(0x1a, 0, 0x0f, 7, 255), '5/24/00', 3],
    [CDB.logSense(0x3d), '5/24/00', 2],
    [CDB.read(1, { fixed: 1 }), '5/24/00', 1],
    [CDB.write(8 * MiB + 1), '5/24/00', 2],
    [CDB.space(2, 1), '5/24/00', 1],
    [CDB.position(3), '5/24/00', 1],
    [cdb(0x2b, 2, 0, 0, 0, 0, 0, 0, 1), '5/24/00', 8],
    [cdb(0x10, 2, 0, 0, 1), '5/24/00', 1],
    [cdb(0x01, 0, 0, 0, 0, 4), '5/24/00', 5],
  ];
  for (const [command, outcome, offset] of faults) {
    const { sense, ...reply } = await rig.drive.attempt(command);
    assert.deepEqual(
      [reply.outcome, sense[15], sense.readUInt16BE(16)],
      [outcome, 0xc0, offset],
      command.toString('hex'),
    );
  }
  await rig.drive.expect('5/0E/03', CDB.write(10), Buffer.alloc(9));
  const missing = rig.logIn()[3];
  await missing.expect('5/25/00', CDB.testUnitReady());
  assert.equal((await missing.run(CDB.inquiry()))[0], 0x7f);
  assert.deepEqual(await rig.drive.contents(), []);
});

test('SILI hides a short block, and a long one only while blocks are variable', async (t) => {
  const { drive } = await vtlFor(t);
  await drive.write('12345', '12345', '12345');
  await drive.run(CDB.rewind());
  assert.equal((await drive.run(CDB.read(9, { sili: 1 }))).toString(), '12345');
  assert.equal((await drive.run(CDB.read(3, { sili: 1 }))).toString(), '123');
  await drive.run(CDB.modeSelect(12), blockSizeList(512));
  await drive.expect('0/00/00 ILI -2', CDB.read(3, { sili: 1 }));
});

test('mode pages can be echoed back with a change, and other hosts hear of it', async (t) => {
  const rig = await vtlFor(t);
  const { drive } = rig;
  const [, other] = await rig.host('bob');
  assert.equal((await drive.run(CDB.modeSense(0, 12))).toString('hex'), '0b8810085e00000000000000');
  const sense10 = () => drive.run(cdb(0x5a, 0, 0x0f, 0, 0, 0, 0, be(255, 2)));
  const list = await sense10();
  assert.equal(list.toString('hex', 0, 19), '001e8810000000085e000000000000000f0ec0');
  list[18] = 0x40;
  await drive.run(cdb(0x55, 0x10, 0, 0, 0, 0, 0, be(list.length, 2)), list);
  assert.deepEqual(await sense10(), list);
  assert.deepEqual(await other.attentions(), ['6/2A/01']);

  await drive.expect('5/1A/00', CDB.modeSelect(11), blockSizeList(512));
  await drive.expect('5/26/00', CDB.modeSelect(12), blockSizeList(9 * MiB));
  await drive.expect('5/26/00', CDB.modeSelect(14), Buffer.from([...blockSizeList(512), 0x3e, 0]));
  assert.deepEqual(await sense10(), list);
  await drive.target.reset(drive.lun);
  assert.deepEqual(await drive.attentions(), ['6/29/03']);
  assert.equal((await sense10())[18], 0xc0);
});

test('the three forms of READ POSITION agree', async (t) => {
  const { drive } = await vtlFor(t);
  assert.equal((await drive.run(CDB.position(0)))[0], 0x80);
  await drive.write('a', null, 'b');
  const hex = async (...form) => (await drive.run(CDB.position(...form))).toString('hex');
  const words = (...values) => values.map((value) => value.toString(16).padStart(8, '0')).join('');
  assert.equal(await hex(1), words(0, 3, 3, 0, 0));
  assert.equal(await hex(6), words(0, 0, 0, 3, 0, 1, 0, 0));
  assert.equal(await hex(8, 32), words(0x1c, 0, 0, 3, 0, 3, 0, 0));
});

test('log pages and densities have the shapes that Proxmox Backup Server reads', async (t) => {
  const { drive } = await vtlFor(t);
  await drive.write('x'.repeat(2e6));
  assert.equal((await drive.run(CDB.logSense(0x12))).toString('hex'), `1200000c00002308${'00'.repeat(8)}`);
  assert.deepEqual(entriesOf(await drive.run(CDB.logSense(0x11)), 4), { '0000': '11170000' });
  assert.equal(Object.keys(entriesOf(await drive.run(CDB.logSense(0x2e)), 4)).length, 64);
  const volume = entriesOf(await drive.run(CDB.logSense(0x17)), 4);
  assert.deepEqual([volume['0000'], volume['000e'], volume['0016']], ['01', '00000002', '00b71b00']);
  const densities = await drive.run(cdb(0x44, 0, 0, 0, 0, 0, 0, be(1024, 2)));
  assert.deepEqual([densities.readUInt16BE(), densities[4 + 3 * 52]], [2 + 5 * 52, 0x5e]);
});

test("a host's attributes last with the cartridge, within the room there is", async (t) => {
  const rig = await vtlFor(t);
  const write = (outcome, id, text) => {
    const list = Buffer.from([...be(5 + text.length, 4), ...be(id, 2), 1, ...be(text.length, 2), ...Buffer.from(text)]);
    return rig.drive.expect(outcome, cdb(0x8d, Array(9).fill(0), be(list.length, 4)), list);
  };
  await write('good', 0x0800, 'Proxmox ');
  await write('good', 0x0802, '3.2     ');
  await write('good', 0x0802, '');
  await write('5/26/00', 0x0401, 'a serial number');
  await write('5/55/06', 0x1400, 'x'.repeat(8192));
  const [, drive] = await (await rig.restart()).host();
  const attributes = entriesOf(await drive.run(cdb(0x8c, Array(9).fill(0), be(16_384, 4))), 5);
  assert.deepEqual([attributes['0800'], attributes['0802']], [Buffer.from('Proxmox ').toString('hex'), undefined]);
  assert.match(Buffer.from(attributes['0406'], 'hex').toString(), /^20\d{6}$/);
});

test('FORMAT MEDIUM wipes only from the beginning, and PREVENT keeps the cartridge in', async (t) => {
  const rig = await vtlFor(t);
  const { drive } = rig;
  await drive.write('a', null);
  await drive.expect('5/3B/0C', cdb(0x04));
  await drive.run(CDB.rewind());
  await drive.run(cdb(0x04));
  await drive.expect('8/00/05 1', CDB.space(SPACE.blocks, 1));

  await drive.run(CDB.prevent(1));
  await drive.expect('5/53/02', CDB.load(0));
  await assert.rejects(rig.unload(), /a host has locked it in drive 0/);
  drive.target.logOut(drive.nexus);
  await rig.unload();
});

test('the timestamp runs on from what a host set', async (t) => {
  const { drive } = await vtlFor(t);
  await drive.run(cdb(0xa4, 0x0f, 0, 0, 0, 0, be(12, 4)), Buffer.from([0, 0, 0, 0, ...be(1e12, 6), 0, 0]));
  const report = await drive.run(cdb(0xa3, 0x0f, 0, 0, 0, 0, be(12, 4)));
  assert.deepEqual([report[2], Math.floor(report.readUIntBE(4, 6) / 1e6)], [2, 1e6]);
});
