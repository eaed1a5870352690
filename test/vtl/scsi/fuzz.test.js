import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MiB } from '#capstan/common/units.js';
import { OPCODE } from '#capstan/vtl/scsi/command.js';
import { SEED, seededRandom } from '../../rigs/random.js';
import { ADDRESS, be, blockSizeList, CDB, cdb } from '../../rigs/scsi.js';
import { vtlFor } from '../../rigs/vtl.js';

const COMMANDS = 20 * Number(process.env.CAPSTAN_ROUNDS ?? 300);
const padded = (bytes, length) => Buffer.concat([Buffer.from(bytes)], length);

/** Sound commands with their data, since bytes chosen blindly seldom get past the first check. */
const SOUND = [
  [CDB.modeSelect(28), padded([...blockSizeList(512), 0x0f, 14, 0xc0], 28)],
  [cdb(0x55, 0x10, be(0, 5), be(24, 2)), padded([0, 0, 0, 0x10, 0, 0, 0, 0, 0x10, 14], 24)],
  [cdb(0x8d, be(0, 9), be(17, 4)), padded([...be(13, 4), 0x08, 0, 1, 0, 8], 17)],
  [cdb(0x8c, be(0, 9), be(4096, 4))],
  [cdb(0x5f, 6, 1, 0, 0, be(24, 4)), Buffer.alloc(24)],
  [cdb(0x5e, 3, be(0, 5), be(4096, 2))],
  [cdb(0xa4, 0x0f, be(0, 4), be(12, 4)), Buffer.alloc(12)],
  [cdb(0xb6, 0, 0, 0, 0, 5, 0, 0, be(40, 2)), padded('CP*', 40)],
  [cdb(0xb5, 0x10, 0, 0, be(9, 2), 0, be(4096, 3))],
  [cdb(0xa6, 0, 0, 0, be(ADDRESS.slot(3), 2), be(ADDRESS.slot(4), 2), be(ADDRESS.slot(3), 2))],
  [CDB.write(512), Buffer.alloc(2048, 'x')],
  [CDB.move(ADDRESS.slot(2), ADDRESS.drive(1))],
  [CDB.move(ADDRESS.drive(1), ADDRESS.slot(2))],
  ...[CDB.read(512), CDB.space(0, -1), CDB.space16(1, -1), CDB.locate16(1, 1), CDB.position(), CDB.load(1)].map(
    (it) => [it],
  ),
  ...[CDB.elements(0, { ids: 1 }), CDB.modeSense(0x3f), CDB.logSense(0x17), CDB.inquiry(0x83)].map((it) => [it]),
];

test(`any command gets a proper answer, and none changes a protected cartridge (seed ${SEED})`, async (t) => {
  const random = seededRandom();
  const rig = await vtlFor(t, { cartridges: { capacityBytes: MiB } });
  await rig.drive.write('kept', null);
  await rig.cartridges.protect('CP0001L8', true);
  await rig.load('CP0002L8', 1);
  const devices = await rig.host();
  const mutated = (original) => {
    const bytes = Buffer.from(original);
    for (let count = random.integer(0, 3); count > 0; count--) {
      bytes[random.integer(0, bytes.length - 1)] = random.pick([
        0,
        1,
        0xff,
        1 << random.integer(0, 7),
        random.integer(0, 255),
      ]);
    }
    return bytes;
  };

  const succeeded = new Set();
  for (let count = 0; count < COMMANDS; count++) {
    const blind = [cdb(random.pick(Object.values(OPCODE))), random.bytes(random.integer(1, 64))];
    const [sound, list = Buffer.alloc(1)] = random.chance(0.5) ? blind : random.pick(SOUND);
    const [command, data] = [mutated(sound), mutated(list).subarray(random.chance(0.1) ? 1 : 0)];
    const { outcome } = await devices[random.pick([0, 0, 1, 2, 2, 2, 7])].attempt(command, data);
    assert.deepEqual(rig.errors, []);
    assert.match(outcome, /^(good|conflict|[025678D]\/)/, `${command.toString('hex')} ${data.toString('hex')}`);
    if (outcome === 'good') succeeded.add(command[0]);
  }

  assert.ok(succeeded.size > 35, `only ${succeeded.size} kinds of command ever succeeded`);
  await rig.restart();
  assert.equal(rig.cartridges.count, 4);
  const reader = await rig.cartridges.read('CP0001L8');
  const kept = Buffer.alloc(4);
  await reader.read(0, kept);
  assert.deepEqual([kept.toString(), reader.map.runs(0, 9)], ['kept', [4, 1, 0, 1]]);
});
