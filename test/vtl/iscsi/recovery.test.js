// Task management, logout, and coming back after a lost connection.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { eventually } from '../../rigs/daemon.js';
import { FINAL, IMMEDIATE, LEAVE, NAMES, OP, portalFor, REPLY } from '../../rigs/iscsi.js';
import { be, blockSizeList, CDB } from '../../rigs/scsi.js';

const ACTION = { abortTask: 1, abortSet: 2, clearAca: 3, clearSet: 4, resetUnit: 5, warmReset: 6, reassign: 8 };

const request = (host, action, lun, tag = 0) =>
  host.send(OP.manage | IMMEDIATE, FINAL | action, { lun, at: { 20: be(tag, 4) } });

async function manage(host, ...what) {
  const tag = request(host, ...what);
  const reply = await host.receive();
  assert.equal(reply.tag, tag);
  return reply.code;
}

const write = (host, text) => host.start(1, CDB.write(text.length), { writes: text.length, data: Buffer.from(text) });
const ready = (host, lun) => host.outcome(lun, CDB.testUnitReady());

test('an aborted command that had not started never runs, and those behind it do', async (t) => {
  const rig = await portalFor(t);
  const host = await rig.session();
  const tag = host.start(1, CDB.write(4), { writes: 4 });
  const r2t = await host.receive();
  assert.equal(r2t.opcode, REPLY.r2t);
  const [second, third] = [write(host, 'second'), write(host, 'third')];
  assert.equal(await manage(host, ACTION.abortTask, 1, second), 0);
  const abort = request(host, ACTION.abortTask, 1, tag);
  host.sendData(tag, r2t.word(20), 0, Buffer.from('late'));
  assert.deepEqual(new Set([(await host.receive()).tag, (await host.receive()).tag]), new Set([abort, third]));
  assert.equal(await manage(host, ACTION.abortTask, 1, third), 1);
  assert.deepEqual(await rig.drive.contents(), ['third']);
});

for (const name of ['abortSet', 'clearSet', 'resetUnit', 'warmReset']) {
  test(`${name} is answered only once the running command has ended, and drops the rest`, async (t) => {
    const rig = await portalFor(t);
    const host = await rig.session();
    const resume = rig.stall();
    for (const text of ['running', 'queued']) write(host, text);
    const tag = request(host, ACTION[name], 1);
    await host.ping();
    resume();
    const reply = await host.receive();
    assert.deepEqual([reply.tag, reply.code], [tag, 0]);
    assert.equal(await ready(host, 1), /reset/i.test(name) ? '6/29/03' : 'good');
    assert.equal(await ready(host, 0), name === 'warmReset' ? '6/29/03' : 'good');
    await rig.drive.attentions();
    assert.deepEqual(await rig.drive.contents(), ['running']);
  });
}

test('a reset reaches other hosts, and puts back the block size but not the tape', async (t) => {
  const rig = await portalFor(t);
  const host = await rig.session();
  await rig.drive.run(CDB.modeSelect(12), blockSizeList(512));
  await rig.drive.write('one');
  assert.equal(await manage(host, ACTION.resetUnit, 1), 0);
  assert.deepEqual(await rig.drive.attentions(), ['6/29/03']);
  assert.equal((await rig.drive.run(CDB.modeSense(0))).readUIntBE(9, 3), 0);
  assert.equal(await rig.drive.position(), 1);
  assert.equal(await manage(host, ACTION.resetUnit, 9), 2);
  assert.equal(await manage(host, ACTION.reassign, 1), 4);
  assert.equal(await manage(host, ACTION.clearAca, 1), 5);
});

test('a host that drops its connection goes on where it was, unless it may have missed a status', async (t) => {
  const rig = await portalFor(t);
  let host = await rig.session();
  await host.run(1, CDB.write(3), Buffer.from('one'));
  await host.ping();
  await host.drop();
  host = await rig.connect().logIn();
  assert.equal(await host.outcome(1, CDB.write(3), Buffer.from('two')), 'good');
  await host.drop();
  host = await rig.connect().logIn();
  assert.deepEqual([await ready(host, 0), await ready(host, 1), await ready(host, 1)], ['good', '6/29/07', 'good']);
  assert.deepEqual(await rig.drive.contents(), ['one', 'two']);
});

test('a new login from the same port ends the old session, and waits for its running command', async (t) => {
  const rig = await portalFor(t);
  const [old, otherPort] = [await rig.session(), await rig.session({}, { isid: 2 })];
  const resume = rig.stall();
  for (const text of ['running', 'queued']) write(old, text);
  await old.ping();
  const host = rig.connect();
  const loggingIn = host.logIn();
  assert.ok(await old.isDropped());
  await otherPort.ping();
  assert.equal(host.tsih, 0, 'it is not logged in yet');
  resume();
  await loggingIn;
  assert.equal(await host.outcome(1, CDB.write(7), Buffer.from('running')), '6/29/07');
  assert.deepEqual(await rig.drive.contents(), ['running']);
  assert.equal(rig.portal.sessions.length, 2);
});

test("a login with a session's TSIH replaces its connection and keeps its keys, but cannot add one", async (t) => {
  const rig = await portalFor(t);
  const old = await rig.session({ MaxBurstLength: 512 });
  const { tsih } = old;
  assert.equal((await rig.connect({ tsih, connectionId: 1 }).negotiate(LEAVE.operational, NAMES)).status, 0x206);
  await old.ping();
  const host = await rig.connect({ tsih }).logIn();
  assert.ok(await old.isDropped());
  assert.equal(host.tsih, tsih);
  assert.equal((await host.run(1, CDB.write(1024), Buffer.alloc(1024))).pdus.length, 3);
});

test('a logout ends the session, and frees what the host held', async (t) => {
  const rig = await portalFor(t);
  const host = await rig.session();
  await host.run(1, CDB.prevent(1));
  await assert.rejects(rig.unload(), /a host has locked it/);
  assert.equal((await host.ask(OP.logout, FINAL | 2)).code, 2);
  assert.equal((await host.ask(OP.logout, FINAL | 1, { at: { 20: be(7, 2) } })).code, 1);
  assert.equal((await host.ask(OP.logout, FINAL)).code, 0);
  assert.ok(await host.isDropped());
  await eventually(() => rig.portal.sessions.length === 0, 'the session to end');
  await rig.unload();
  assert.equal(await ready(await rig.connect().logIn(), 0), '6/29/00');
});
