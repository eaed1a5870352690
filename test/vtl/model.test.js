// Random commands on several drives at once, with moves, restarts and crashes, against a tape that is only an array.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { systemClock } from '#capstan/common/clock.js';
import { MiB } from '#capstan/common/units.js';
import { SEED, seededRandom } from '../rigs/random.js';
import { ADDRESS, blockSizeList, CDB, SPACE } from '../rigs/scsi.js';
import { TestVtl } from '../rigs/vtl.js';
import { ModelTape } from './tape-model.js';

const DRIVES = 3;
const CARTRIDGES = 5;
const CAPACITY_BYTES = MiB;
const ROUNDS = Number(process.env.CAPSTAN_ROUNDS ?? 12);
const FIXED_BYTES = 512;

async function readAndCompare(drive, cdb, [outcome, data = Buffer.alloc(0)]) {
  assert.ok((await drive.expect(outcome, cdb)).equals(data), 'the data differs');
}

function writeBlock(drive, tape, block) {
  return drive.expect(tape.write([block], block.length), CDB.write(block.length), block);
}

/** Each entry is a weight and a step. */
const STEPS = [
  [8, (drive, tape, random) => writeBlock(drive, tape, random.text(random.pick([1, FIXED_BYTES, 10_240, 150_000])))],
  [
    // Enough changes of size to spread the block map over several pages.
    0.3,
    async (drive, tape, random) => {
      for (let count = random.integer(100, 300); count > 0; count--)
        await writeBlock(drive, tape, random.bytes(1 + (count % 3)));
    },
  ],
  [
    2,
    (drive, tape, random) => {
      const blocks = Array.from({ length: random.integer(1, 9) }, () => random.text(FIXED_BYTES));
      return drive.expect(
        tape.write(blocks, blocks.length),
        CDB.write(blocks.length, { fixed: 1 }),
        Buffer.concat(blocks),
      );
    },
  ],
  [
    3,
    (drive, tape, random) => {
      const [count, immediate] = [random.integer(0, 3), random.integer(0, 1)];
      const outcome = count === 0 ? 'good' : tape.write(Array(count).fill(null), count);
      if (!immediate) tape.flush();
      return drive.expect(outcome, CDB.filemarks(count, { immediate }));
    },
  ],
  [
    6,
    (drive, tape, random) => {
      const sizeBytes = tape.objects[tape.position]?.length ?? 100;
      const wantedBytes = random.pick([sizeBytes, random.integer(1, 2 * sizeBytes)]);
      return readAndCompare(drive, CDB.read(wantedBytes), tape.read(wantedBytes));
    },
  ],
  [
    2,
    (drive, tape, random) => {
      const count = random.integer(1, 12);
      return readAndCompare(drive, CDB.read(count, { fixed: 1 }), tape.readFixed(count, FIXED_BYTES));
    },
  ],
  [
    4,
    (drive, tape, random) => {
      const [count, code] = [random.pick([0x7f_ffff, ...Array(8).fill(random.integer(-4, 4))]), random.integer(0, 1)];
      return drive.expect(
        tape.space(count, code === SPACE.filemarks),
        random.pick([CDB.space, CDB.space16])(code, count),
      );
    },
  ],
  [3, (drive, tape) => drive.expect(tape.locate(tape.objects.length), CDB.space(SPACE.end))],
  [
    1,
    (drive, tape, random) => {
      const position = random.integer(tape.objects.length >> 1, tape.objects.length + 2);
      return drive.expect(tape.locate(position), random.pick([CDB.locate(position), CDB.locate16(0, position)]));
    },
  ],
  [
    0.5,
    (drive, tape, random) => {
      const file = random.integer(0, tape.file + 2);
      return drive.expect(tape.locateFile(file), CDB.locate16(1, file));
    },
  ],
  [0.2, (drive, tape) => drive.expect(tape.locate(0), CDB.rewind())],
  [0.3, (drive, tape) => drive.expect(tape.erase(), CDB.erase())],
].flatMap(([weight, step]) => Array(weight * 10).fill(step));

async function exercise(drive, tape, random) {
  await drive.attentions();
  await drive.run(CDB.modeSelect(12), blockSizeList(FIXED_BYTES));
  for (let count = 0; count < 40; count++) {
    await random.pick(STEPS)(drive, tape, random);
    const position = await drive.run(CDB.position());
    assert.deepEqual(
      [8, 16].map((at) => Number(position.readBigUInt64BE(at))),
      [tape.position, tape.file],
    );
  }
}

async function compareWhole(drive, tape) {
  await drive.attentions();
  await drive.expect(tape.locate(0), CDB.rewind());
  for (const block of [...tape.objects, undefined]) {
    await readAndCompare(drive, CDB.read(block?.length ?? 1), tape.read(block?.length ?? 1));
  }
}

test(`drives behave as simple tapes do (seed ${SEED})`, async (t) => {
  const random = seededRandom();
  // No timer, so that a drive flushes only when the model says.
  const rig = await new TestVtl({ clock: { ...systemClock, after: () => () => {} } }).open();
  t.after(() => rig.close());
  await rig.libraries.create('vtl0', { drives: DRIVES });
  await rig.cartridges.create({ count: CARTRIDGES, capacityBytes: CAPACITY_BYTES });
  const tapes = Array.from({ length: CARTRIDGES }, (_, index) => ({
    slot: index + 1,
    tape: new ModelTape(CAPACITY_BYTES),
  }));
  const loaded = tapes.splice(0, DRIVES);
  let [changer, ...drives] = await rig.host();
  for (const [number, { slot }] of loaded.entries())
    await changer.run(CDB.move(ADDRESS.slot(slot), ADDRESS.drive(number)));
  const onEachDrive = (work) => Promise.all(loaded.map(({ tape }, number) => work(drives[number], tape, number)));

  for (let round = 0; round < ROUNDS; round++) {
    await onEachDrive((drive, tape, number) => exercise(drive, tape, seededRandom(`${SEED} ${round} ${number}`)));
    if (round % 3 === 2) {
      const crash = round % 2 === 0;
      for (const { tape } of loaded) crash ? tape.crash() : tape.flush();
      [changer, ...drives] = await (await rig.restart({ crash })).host();
      await onEachDrive(compareWhole);
    } else {
      const number = random.integer(0, DRIVES - 1);
      await changer.run(CDB.move(ADDRESS.drive(number), ADDRESS.slot(loaded[number].slot)));
      loaded[number].tape.locate(0);
      tapes.push(loaded[number]);
      loaded[number] = tapes.shift();
      await changer.run(CDB.move(ADDRESS.slot(loaded[number].slot), ADDRESS.drive(number)));
      await compareWhole(drives[number], loaded[number].tape);
    }
  }
  assert.deepEqual(rig.errors, []);
});
