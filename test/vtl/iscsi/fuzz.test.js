import assert from 'node:assert/strict';
import { test } from 'node:test';
import { manualClock } from '../../rigs/clock.js';
import { eventually } from '../../rigs/daemon.js';
import { FINAL, IMMEDIATE, LEAVE, NAMES, NO_TAG, OP, portalFor, textOf } from '../../rigs/iscsi.js';
import { SEED, seededRandom } from '../../rigs/random.js';
import { be, CDB } from '../../rigs/scsi.js';

const ROUNDS = Number(process.env.CAPSTAN_ROUNDS ?? 300);

/** Sound requests of every kind, as arguments to `encode`. All are for drive 1, or for no LUN. */
const command = (flags, lengthBytes, cdb, more) => [
  OP.command,
  flags,
  { lun: 2, at: { 20: be(lengthBytes, 4), 32: cdb }, ...more },
];
const LOGIN = [
  OP.login | IMMEDIATE,
  LEAVE.operational,
  { data: textOf({ ...NAMES, MaxBurstLength: 512, InitialR2T: 'No' }) },
];
const REQUESTS = [
  LOGIN,
  [OP.nop, FINAL, { data: Buffer.from('ping') }],
  [OP.text, FINAL, { at: { 20: be(NO_TAG, 4) }, data: textOf({ SendTargets: 'All', MaxRecvDataSegmentLength: 512 }) }],
  [OP.manage, FINAL | 1, { lun: 2, at: { 20: be(1000, 4) } }],
  [OP.manage, FINAL | 5, { lun: 2 }],
  [OP.logout, FINAL | 1],
  [OP.data, FINAL, { tag: 1000, data: Buffer.alloc(512) }],
  [OP.data, FINAL, { tag: 1000, at: { 20: be(NO_TAG, 4) }, data: Buffer.alloc(512) }],
  command(0xa1, 512, CDB.write(512), { tag: 1000 }),
  command(0x21, 512, CDB.write(512), { tag: 1000 }),
  command(0xa1, 5, CDB.write(5), { data: Buffer.from('block') }),
  command(0xc1, 512, CDB.read(512)),
  command(0xc1, 255, CDB.inquiry()),
  command(0x81, 0, CDB.space(0, -1)),
];

test(`damaged PDUs end at most their own connection (seed ${SEED})`, async (t) => {
  const random = seededRandom();
  const rig = await portalFor(t, { clock: manualClock() });
  await rig.load('CP0002L8', 1);
  await rig.drive.write('kept', null);
  await rig.cartridges.protect('CP0001L8', true);
  const bystander = await rig.session({}, { isid: 99 });
  const mutated = (bytes) => {
    for (let count = random.pick([0, 0, 1, 1, 3]); count > 0; count--) {
      const offset = random.integer(0, random.pick([47, bytes.length - 1]));
      bytes[offset] = random.pick([0, 0xff, random.integer(0, 255), bytes[offset] ^ (1 << random.integer(0, 7))]);
    }
    return bytes;
  };

  const answered = new Set();
  for (let round = 0; round < ROUNDS; round++) {
    const host = rig.connect();
    const pdus = random.chance(0.25) ? [LOGIN] : Array.from({ length: 8 }, () => random.pick(REQUESTS));
    if (pdus.length > 1) await host.logIn({ InitialR2T: 'No' });
    const bytes = Buffer.concat(pdus.map((pdu) => mutated(host.encode(...pdu))));
    // The numbers of a damaged login are not this initiator's, so its replies are taken as they come.
    host.socket.on('data', ([opcode]) => answered.add(opcode));
    await new Promise((resolve) => host.socket.on('close', resolve).end(bytes));
  }

  for (const opcode of [0x20, 0x23, 0x24, 0x31, 0x3f]) assert.ok(answered.has(opcode), `no reply was a ${opcode}`);
  await eventually(() => rig.portal.sessions.length === 1, 'the other sessions to end');
  await bystander.ping();
  assert.deepEqual(rig.errors, []);
  assert.deepEqual(
    rig.endings.filter((cause) => /Cannot read|not a function|out of range|outside buffer/.test(cause)),
    [],
  );
  await rig.drive.attentions();
  assert.deepEqual(await rig.drive.contents(), ['kept', null]);
});
