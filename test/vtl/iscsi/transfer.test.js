// How commands and their data cross the wire.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MiB } from '#capstan/common/units.js';
import { FINAL, IMMEDIATE, NO_TAG, OP, portalFor, REPLY } from '../../rigs/iscsi.js';
import { seededRandom } from '../../rigs/random.js';
import { be, CDB } from '../../rigs/scsi.js';

const DIGESTS = { HeaderDigest: 'CRC32C', DataDigest: 'CRC32C' };
const SMALL = { FirstBurstLength: 1024, MaxBurstLength: 2048, MaxRecvDataSegmentLength: 1500 };
const block = seededRandom().bytes(5001);

for (const [name, digests] of Object.entries({ with: DIGESTS, without: {} })) {
  test(`a block goes as immediate, unsolicited and solicited data, and comes back in bursts, ${name} digests`, async (t) => {
    const host = await (await portalFor(t)).session({ ...SMALL, ...digests, InitialR2T: 'No' });
    const tag = host.start(1, CDB.write(5001), { writes: 5001, data: block.subarray(0, 101), more: true });
    host.sendData(tag, NO_TAG, 101, block.subarray(101, 600), false);
    host.sendData(tag, NO_TAG, 600, block.subarray(600, 1024));
    const written = await host.finish(block);
    assert.deepEqual([written.outcome, written.residual], ['good', 0]);
    const asked = written.pdus.slice(0, -1).map(({ word }) => `${word(36)}: ${word(44)} at ${word(40)}`);
    assert.deepEqual(asked, ['0: 2048 at 1024', '1: 1929 at 3072']);

    await host.run(1, CDB.rewind());
    const { data, pdus } = await host.run(1, CDB.read(5001), 5001);
    assert.deepEqual(data, block);
    assert.deepEqual(
      pdus.map(({ word, flags }) => `${word(36)} at ${word(40)}: ${flags.toString(16)}`),
      ['0 at 0: 0', '1 at 1500: 80', '2 at 2048: 0', '3 at 3548: 80', '4 at 4096: 81'],
    );
  });
}

test('residuals are exact, and a short block sends its data and then its sense', async (t) => {
  const host = await (await portalFor(t)).session();
  const summary = async (...command) => {
    const { outcome, data, residual } = await host.run(1, ...command);
    return [outcome, data.length, residual];
  };
  assert.deepEqual(await summary(CDB.write(5000), block), ['good', 0, 1]);
  assert.deepEqual(await summary(CDB.write(5002), block), ['5/0E/03', 0, 5001]);
  for (const [cdb, roomBytes, expected] of [
    [CDB.read(6000), 6000, ['0/00/00 ILI 1000', 5000, 1000]],
    [CDB.read(6000, { sili: 1 }), 6000, ['good', 5000, 1000]],
    [CDB.read(4000), 4000, ['0/00/00 ILI -1000', 4000, 0]],
    [CDB.read(5000), 3000, ['good', 3000, -2000]],
  ]) {
    await host.run(1, CDB.rewind());
    assert.deepEqual(await summary(cdb, roomBytes), expected);
  }
  host.start(1, CDB.write(16 * MiB - 1), { writes: 2 ** 32 - 1 });
  const { outcome, pdus } = await host.finish();
  assert.deepEqual([outcome, pdus.length], ['5/24/00', 1], 'too much data is not even asked for');
});

test('a bad digest, or data that breaks what was agreed, ends the connection and writes nothing', async (t) => {
  const rig = await portalFor(t);
  const write = (host, options) => host.start(1, CDB.write(5001), { writes: 5001, ...options });
  const damaged = (host, offset) => {
    const at = { 20: be(4, 4), 32: CDB.write(4) };
    const bytes = host.encode(OP.command, 0xa1, { lun: 1, at, data: Buffer.from('data') });
    bytes[offset] ^= 1;
    host.socket.write(bytes);
  };
  const asked = (send) => async (host) => {
    const tag = write(host);
    send(host, tag, (await host.receive()).word(20));
  };
  const breaches = [
    (host) => damaged(host, 19),
    async (host) => {
      damaged(host, 53);
      const { opcode, code, data } = await host.receive();
      assert.deepEqual([opcode, code, data.length], [REPLY.reject, 2, 48]);
    },
    (host) => write(host, { data: block.subarray(0, 1025) }),
    (host) => write(host, { more: true }),
    (host) => host.send(OP.nop, FINAL, { at: { 5: be(MiB + 1, 3) } }),
    asked((host, tag, transferTag) => host.sendData(tag, transferTag, 4, block.subarray(4, 2048))),
    asked((host, tag, transferTag) => host.sendData(tag, transferTag, 0, block.subarray(0, 2049))),
    asked((host, tag, transferTag) => host.sendData(tag, transferTag + 1, 0, block.subarray(0, 2048))),
    asked((host, tag) => write(host, { tag })),
  ];
  const bystander = await rig.session({}, { isid: 99 });
  for (const breach of breaches) {
    const host = await rig.session({ ...SMALL, ...DIGESTS });
    await breach(host);
    assert.ok(await host.isDropped(), String(breach));
  }
  assert.equal(await bystander.outcome(1, CDB.read(1), 1), '8/00/05 1');
});

test('commands wait in order for a busy drive, 32 at most, and the other LUNs go on', async (t) => {
  const rig = await portalFor(t);
  const host = await rig.session();
  const resume = rig.stall();
  const blocks = Array.from({ length: 33 }, (_, index) => `block ${index}`.padEnd(10));
  // Every other one waits to be asked for its data.
  const tags = blocks.map((text, index) =>
    host.start(1, CDB.write(10), { writes: 10, data: index % 2 ? undefined : Buffer.from(text) }),
  );
  const refused = await host.finish();
  assert.deepEqual([refused.tag, refused.outcome], [tags.pop(), 'full']);
  assert.equal(await host.outcome(0, CDB.elements(0), 65_535), 'good');
  assert.equal(await host.outcome(2, CDB.rewind()), '2/3A/00');
  assert.equal(await host.outcome(1, CDB.logSense(0x11), 4096), 'good');
  resume();
  for (const [index, tag] of tags.entries()) assert.equal((await host.finish(Buffer.from(blocks[index]))).tag, tag);
  assert.deepEqual(await rig.drive.contents(), blocks.slice(0, 32));
});

test('a command whose number has been used, or lies beyond the window, is dropped', async (t) => {
  const rig = await portalFor(t);
  const host = await rig.session();
  const { cmdSn } = host;
  for (const number of [cmdSn, cmdSn, cmdSn + 129]) {
    host.cmdSn = number;
    host.start(1, CDB.filemarks(1, { immediate: 1 }));
  }
  const [{ word }] = (await host.finish()).pdus;
  assert.deepEqual([word(28), word(32)], [cmdSn + 1, cmdSn + 128]);
  await host.ping();
  assert.deepEqual(await rig.drive.contents(), [null]);
});

test('a ping is echoed unless it wants no answer, and an unknown PDU is rejected', async (t) => {
  const host = await (await portalFor(t)).session();
  host.send(OP.nop | IMMEDIATE, FINAL, { tag: NO_TAG });
  assert.equal((await host.ask(OP.nop, FINAL, { data: Buffer.from('hello') })).data.toString(), 'hello');
  const snack = host.encode(0x10 | IMMEDIATE, FINAL);
  host.socket.write(snack);
  const { opcode, code, data } = await host.receive();
  assert.deepEqual([opcode, code, data], [REPLY.reject, 5, snack]);
  await host.ping();
});
