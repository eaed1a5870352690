import assert from 'node:assert/strict';
import { createHash } from 'node:crypto';
import { test } from 'node:test';
import { manualClock } from '../../rigs/clock.js';
import { eventually } from '../../rigs/daemon.js';
import { CONTINUES, FINAL, LEAVE, NAMES, NO_TAG, OP, pairsOf, portalFor, textOf } from '../../rigs/iscsi.js';
import { be } from '../../rigs/scsi.js';
import { TARGET_PREFIX } from '../../rigs/tape-client.js';

const IN_OPERATIONAL = 0x04;
const DISCOVERY = { SessionType: 'Discovery', TargetName: undefined };
const CHAP = {
  initiator: { user: 'ann', secret: 'a-first-secret' },
  target: { user: 'vtl0', secret: 'the-other-secret' },
};

async function assertRefused(host, status, answering) {
  assert.equal((await answering).status.toString(16), status.toString(16));
  assert.ok(await host.isDropped());
}

test('each key is settled by its own rule', async (t) => {
  const host = (await portalFor(t)).connect();
  const offersAndAnswers = {
    HeaderDigest: ['MD5,CRC32C,None', 'CRC32C'],
    DataDigest: ['MD5', 'Reject'],
    InitialR2T: ['No', 'No'],
    ImmediateData: ['Maybe', 'Reject'],
    FirstBurstLength: ['0x100000', '262144'],
    MaxBurstLength: ['16777215', '8388608'],
    MaxConnections: ['8', '1'],
    MaxOutstandingR2T: ['0', 'Reject'],
    DefaultTime2Wait: ['7', '7'],
    DefaultTime2Retain: ['20', '0'],
    DataPDUInOrder: ['No', 'Yes'],
    ErrorRecoveryLevel: ['2', '0'],
    OFMarker: ['Yes', 'No'],
    MaxRecvDataSegmentLength: ['512', '1048576'],
    'X-org.example.Key': ['1', 'NotUnderstood'],
    constructor: ['1', 'NotUnderstood'],
  };
  const column = (index) => Object.fromEntries(Object.entries(offersAndAnswers).map(([key, row]) => [key, row[index]]));
  const text = textOf({ ...NAMES, ...column(0) });
  assert.deepEqual((await host.negotiate(CONTINUES | IN_OPERATIONAL, text.subarray(0, 20))).keys, {});
  const { keys } = await host.negotiate(LEAVE.operational, text.subarray(20));
  assert.deepEqual(keys, { TargetPortalGroupTag: '1', ...column(1) });
  assert.notEqual(host.tsih, 0);
  await host.ping();
});

test('a login that cannot succeed gets the status that says why', async (t) => {
  const rig = await portalFor(t);
  const cases = [
    [0x207, { InitiatorName: undefined }],
    [0x207, { TargetName: undefined }],
    [0x203, { TargetName: `${TARGET_PREFIX}other` }],
    [0x209, { SessionType: 'Boot' }],
    [0x200, { InitiatorName: `iqn.${'x'.repeat(220)}` }],
    [0x200, { 'no key': 1 }],
    [0x205, {}, { 3: [1] }],
    [0x200, {}, { 1: [0x84] }],
    [0x20a, {}, { 14: [0, 9] }],
  ];
  for (const [status, keys, at] of cases) {
    const host = rig.connect();
    await assertRefused(host, status, host.negotiate(LEAVE.operational, { ...NAMES, ...keys }, at));
  }
  const early = rig.connect();
  early.send(OP.command, FINAL);
  assert.ok(await early.isDropped());
});

const proof = (hash, id, secret, challenge) =>
  createHash(hash).update(Buffer.of(id)).update(secret).update(challenge).digest();

/** Takes a login as far as the target's challenge. `respond` sends the right response, with any changes. */
async function challenged(rig, algorithm = 5, hash = 'md5') {
  const host = rig.connect();
  const method = await host.negotiate(LEAVE.security, { ...NAMES, AuthMethod: 'None,CHAP' });
  assert.deepEqual([method.keys.AuthMethod, method.flags], ['CHAP', 0]);
  const { CHAP_A, CHAP_I, CHAP_C } = (await host.negotiate(0, { CHAP_A: `1,${algorithm}` })).keys;
  assert.equal(CHAP_A, String(algorithm));
  const response = proof(hash, Number(CHAP_I), CHAP.initiator.secret, Buffer.from(CHAP_C.slice(2), 'hex'));
  const keys = { CHAP_N: 'ann', CHAP_R: `0b${response.toString('base64')}` };
  return { host, CHAP_C, keys, respond: (changes) => host.negotiate(LEAVE.security, { ...keys, ...changes }) };
}

test('mutual CHAP proves both sides, with each algorithm', async (t) => {
  const rig = await portalFor(t);
  await rig.setAccess({ chap: CHAP });
  for (const [algorithm, hash] of Object.entries({ 5: 'md5', 6: 'sha1', 7: 'sha256', 8: 'sha3-256' })) {
    const { host, respond } = await challenged(rig, algorithm, hash);
    const expected = proof(hash, 77, CHAP.target.secret, Buffer.from('0123', 'hex')).toString('hex');
    assert.deepEqual((await respond({ CHAP_I: 77, CHAP_C: '0x123' })).keys, {
      CHAP_N: 'vtl0',
      CHAP_R: `0x${expected}`,
    });
    await (await host.logIn()).ping();
  }
});

test('a login that leaves out or gets wrong any part of CHAP is refused', async (t) => {
  const rig = await portalFor(t);
  await rig.setAccess({ chap: CHAP });
  for (const [flags, keys] of [
    [LEAVE.operational, {}],
    [LEAVE.security, {}],
    [LEAVE.security, { AuthMethod: 'None' }],
    [LEAVE.security, { CHAP_N: 'ann', CHAP_R: '0x00' }],
  ]) {
    const host = rig.connect();
    await assertRefused(host, 0x201, host.negotiate(flags, { ...NAMES, ...keys }));
  }
  const earlier = await challenged(rig);
  assert.equal((await earlier.host.negotiate(LEAVE.security, {})).flags, 0, 'it stays in the security stage');
  await assertRefused(earlier.host, 0x200, earlier.host.negotiate(LEAVE.operational, {}));
  const mistakes = [
    () => ({ CHAP_N: 'bob' }),
    () => ({ CHAP_R: '' }),
    () => earlier.keys,
    () => ({ CHAP_I: 1 }),
    ({ CHAP_C }) => ({ CHAP_I: 1, CHAP_C }),
  ];
  for (const mistake of mistakes) {
    const login = await challenged(rig);
    await assertRefused(login.host, 0x201, login.respond(mistake(login)));
  }
  const { host, respond } = await challenged(rig);
  await rig.setAccess({ chap: { initiator: CHAP.target } });
  await respond();
  await assertRefused(host, 0x201, host.negotiate(LEAVE.operational, {}));
  assert.deepEqual(rig.portal.sessions, []);
});

test('allow-lists decide who logs in, and who stays', async (t) => {
  const rig = await portalFor(t);
  const bob = { InitiatorName: 'iqn.2026-12.org.example:BOB' };
  const [stays, byName] = [await rig.session(bob), await rig.session()];
  const byAddress = await rig.session(bob, { isid: 2, localAddress: '127.0.0.2' });
  await rig.setAccess({ networks: ['127.0.0.1/32'], initiators: ['iqn.2026-12.org.example:Bob'] });
  assert.ok((await byName.isDropped()) && (await byAddress.isDropped()));
  await stays.ping();
  for (const [keys, localAddress] of [[{}], [bob, '127.0.0.2']]) {
    const host = rig.connect({ localAddress });
    await assertRefused(host, 0x202, host.negotiate(LEAVE.operational, { ...NAMES, ...keys }));
  }
});

test('discovery lists the libraries that admit the client, in as many PDUs as that takes', async (t) => {
  const rig = await portalFor(t);
  const names = Array.from({ length: 5 }, (_, index) => `${'a'.repeat(60)}${index}`);
  for (const name of names) await rig.libraries.create(name);
  await rig.setAccess({ initiators: ['iqn.2026-12.org.example:bob'] });
  const host = await rig.connect().logIn({ ...DISCOVERY, MaxRecvDataSegmentLength: 512 });
  const first = await host.ask(OP.text, FINAL, { at: { 20: be(NO_TAG, 4) }, data: textOf({ SendTargets: 'All' }) });
  const last = await host.ask(OP.text, FINAL, { tag: first.tag, at: { 20: be(first.word(20), 4) } });
  assert.deepEqual([first.flags, first.data.length, last.flags], [CONTINUES, 512, FINAL]);
  assert.deepEqual(
    pairsOf(Buffer.concat([first.data, last.data])).map(([, value]) => value),
    names.flatMap((name) => [TARGET_PREFIX + name, `127.0.0.1:${rig.portal.port},1`]),
  );
  assert.equal((await host.ask(OP.command, FINAL)).opcode, 0x3f, 'it takes no commands');
});

test('a login is limited in time, in PDUs and in text', async (t) => {
  const clock = manualClock();
  const rig = await portalFor(t, { clock });
  const [slow, discovery, session] = [rig.connect(), await rig.connect().logIn(DISCOVERY), await rig.session()];
  await clock.advance(14_999);
  assert.equal((await slow.negotiate(IN_OPERATIONAL, NAMES)).status, 0);
  await clock.advance(1);
  assert.ok((await slow.isDropped()) && (await discovery.isDropped()));
  await session.ping();

  for (const [count, text] of [
    [32, Buffer.alloc(0)],
    [8, Buffer.alloc(8192)],
  ]) {
    const host = rig.connect();
    const more = () => host.negotiate(CONTINUES | IN_OPERATIONAL, text);
    for (let sent = 0; sent < count; sent++) assert.equal((await more()).status, 0);
    await assertRefused(host, 0x200, more());
  }
  const long = rig.connect();
  long.send(OP.login, LEAVE.operational, { at: { 5: be(8193, 3) } });
  assert.ok(await long.isDropped());
});

test('one address gets 96 connections, and cannot shut out another', async (t) => {
  const rig = await portalFor(t, { clock: manualClock() });
  const hosts = await Promise.all(Array.from({ length: 96 }, (_, isid) => rig.connect({ isid }).logIn()));
  assert.ok(await rig.connect().isDropped());
  await rig.connect({ isid: 100, localAddress: '127.0.0.2' }).logIn();
  await hosts[0].drop();
  await eventually(() => rig.portal.sessions.length === 96, 'the session to end');
  await rig.connect({ isid: 0 }).logIn();
});
