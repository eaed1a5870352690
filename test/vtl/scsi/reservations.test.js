import assert from 'node:assert/strict';
import { test } from 'node:test';
import { be, CDB, cdb } from '../../rigs/scsi.js';
import { vtlFor } from '../../rigs/vtl.js';

const [REGISTER, RESERVE, RELEASE, CLEAR, PREEMPT, , REGISTER_ANYWAY] = Array(7).keys();
const RESERVE_6 = cdb(0x16);
const RELEASE_6 = cdb(0x17);

function out(drive, action, { key = 0, actionKey = 0, type = 0, lasts = 0, outcome = 'good' }) {
  const list = Buffer.from([...be(key, 8), ...be(actionKey, 8), 0, 0, 0, 0, lasts, 0, 0, 0]);
  return drive.expect(outcome, cdb(0x5f, action, type, 0, 0, be(24, 4)), list);
}

/** The last byte of each key, and the reservation's key and type. */
async function stateOf(drive) {
  const [keys, held] = await Promise.all(
    [0, 1].map((action) => drive.run(cdb(0x5e, action, 0, 0, 0, 0, 0, be(999, 2)))),
  );
  return {
    keys: [...keys.subarray(8).filter((_, at) => at % 8 === 7)],
    held: held.length > 8 ? [held[15], held[21]] : [],
  };
}

const mayDo = async (drive) => {
  const outcomes = [await drive.attempt(CDB.position()), await drive.attempt(CDB.filemarks(0))];
  return ['read', 'write'].filter((_, index) => outcomes[index].outcome === 'good').join();
};

async function threeHosts(t) {
  const rig = await vtlFor(t);
  return { rig, ann: rig.drive, bob: (await rig.host('bob'))[1], eve: (await rig.host('eve'))[1] };
}

test('RESERVE shuts others out until it is released, reset or its connection is lost', async (t) => {
  const { ann, bob } = await threeHosts(t);
  for (const end of [() => ann.run(RELEASE_6), () => ann.target.reset(), () => ann.target.lose(ann.nexus, [])]) {
    await ann.attentions();
    await ann.run(RESERVE_6);
    await bob.run(RELEASE_6);
    await bob.run(CDB.inquiry());
    await bob.expect('conflict', RESERVE_6);
    await out(bob, REGISTER, { actionKey: 2, outcome: 'conflict' });
    assert.deepEqual([await mayDo(ann), await mayDo(bob)], ['read,write', '']);
    await end();
    await bob.attentions();
    assert.equal(await mayDo(bob), 'read,write');
  }
  assert.deepEqual(await ann.attentions(), ['6/29/07']);
});

test('each type of persistent reservation admits whom it should', async (t) => {
  const { ann, bob, eve } = await threeHosts(t);
  await out(ann, RESERVE, { type: 3, outcome: 'conflict' });
  await out(ann, REGISTER, { actionKey: 1 });
  await out(bob, REGISTER, { actionKey: 2 });
  await out(ann, RESERVE, { key: 2, type: 3, outcome: 'conflict' });
  await out(ann, RESERVE, { key: 1, type: 2, outcome: '5/24/00' });
  const all = 'read,write';
  const admitted = { 1: ['read', 'read'], 3: ['', ''], 5: [all, 'read'], 6: [all, ''], 7: [all, 'read'], 8: [all, ''] };
  for (const [type, [registrant, stranger]] of Object.entries(admitted).map(([type, who]) => [Number(type), who])) {
    await out(ann, RESERVE, { key: 1, type });
    assert.deepEqual(await stateOf(eve), { keys: [1, 2], held: [type < 7 ? 1 : 0, type] });
    assert.deepEqual([await mayDo(ann), await mayDo(bob), await mayDo(eve)], [all, registrant, stranger]);
    await out(ann, RELEASE, { key: 1, type: type === 1 ? 3 : 1, outcome: '5/26/04' });
    await out(ann, RELEASE, { key: 1, type });
    assert.deepEqual(await bob.attentions(), type > 3 ? ['6/2A/04'] : []);
  }
});

test('a host can preempt another, and clear them all', async (t) => {
  const { ann, bob, eve } = await threeHosts(t);
  for (const [index, host] of [ann, bob, eve].entries())
    await out(host, REGISTER_ANYWAY, { key: 9, actionKey: index + 1 });
  await out(ann, RESERVE, { key: 1, type: 3 });
  await out(bob, RESERVE, { key: 2, type: 3, outcome: 'conflict' });
  await out(bob, PREEMPT, { key: 2, actionKey: 7, type: 3, outcome: 'conflict' });
  await out(bob, PREEMPT, { key: 2, actionKey: 1, type: 3 });
  assert.deepEqual([await ann.attentions(), await mayDo(ann)], [['6/2A/05'], '']);
  assert.deepEqual(await stateOf(ann), { keys: [2, 3], held: [2, 3] });
  await out(eve, CLEAR, { key: 3 });
  assert.deepEqual([await bob.attentions(), await stateOf(bob)], [['6/2A/03'], { keys: [], held: [] }]);
});

test('a persistent reservation outlasts a restart only if it was asked to', async (t) => {
  const rig = await vtlFor(t);
  for (const lasts of [1, 0]) {
    await out(rig.drive, REGISTER_ANYWAY, { actionKey: 1, lasts });
    await out(rig.drive, RESERVE, { key: 1, type: 3 });
    [, rig.drive] = await (await rig.restart()).host();
    assert.deepEqual((await stateOf(rig.drive)).held, lasts ? [1, 3] : []);
  }
});
