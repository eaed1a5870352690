import assert from 'node:assert/strict';
import { test } from 'node:test';
import { seededRandom } from '../../rigs/random.js';
import { CDB } from '../../rigs/scsi.js';
import { vtlFor } from '../../rigs/vtl.js';

const placesOf = ({ cartridges }) => cartridges.list().map(({ barcode, record }) => [barcode, record.place]);

test('a batch is numbered on, and is made whole or not at all', async (t) => {
  const { cartridges } = await vtlFor(t);
  const made = async (options) => (await cartridges.create(options)).map(({ barcode }) => barcode);
  assert.deepEqual(await made({ count: 2, generation: 9, worm: true }), ['CP0005LZ', 'CP0006LZ']);
  assert.deepEqual(await made({ prefix: 'week' }), ['WEEK01L8']);
  await assert.rejects(
    made({ count: 27 }),
    /has 26 empty slots, and needs 27. Run `capstan library set vtl0 --slots 33`/,
  );
  await assert.rejects(made({ prefix: 'WEEK', count: 99, shelf: true }), /only 98 barcodes are left/);
  await assert.rejects(made({ barcodes: ['NEW001L8', 'cp0001l8'] }), /already a cartridge CP0001L8/);
  await assert.rejects(made({ barcodes: ['../x'] }), /is not a barcode/);
  await assert.rejects(made({ capacityBytes: 1000 }), /a cartridge holds 1.00 MiB to/);
  assert.equal(cartridges.count, 7);
});

test('settings, serial numbers and places last across a restart', async (t) => {
  const rig = await vtlFor(t);
  await rig.libraries.create('other', { drives: 1, identity: 'ibm', generation: 7 });
  await rig.robot.move(rig.cartridges.get('CP0002L8'), { kind: 'drive', library: 'other' }, { by: 'admin' });
  await rig.robot.move(rig.cartridges.get('CP0003L8'), { kind: 'shelf' }, { by: 'admin' });
  await assert.rejects(rig.cartridges.create({}), /say which library with --library/);
  const describe = async () => {
    const devices = ['vtl0', 'other'].flatMap((library) => rig.logIn('ann', library).slice(0, 2));
    const identities = await Promise.all(
      devices.map(async (device) => (await device.run(CDB.inquiry())).toString('latin1', 8, 48)),
    );
    assert.equal(new Set(identities.map((text) => text.slice(-10))).size, 4);
    assert.match(identities[3], /^IBM +ULT3580-TD7/);
    return [identities, placesOf(rig)];
  };
  const before = await describe();
  await rig.restart();
  assert.deepEqual(await describe(), before);
});

test('a library neither shrinks nor goes from under its cartridges', async (t) => {
  const rig = await vtlFor(t);
  const { libraries } = rig;
  await assert.rejects(
    libraries.update('vtl0', () => ({ slots: 3 })),
    /slot 4 holds CP0004L8/,
  );
  await assert.rejects(
    libraries.update('vtl0', () => ({ drives: 65 })),
    /1 to 64 drives/,
  );
  await assert.rejects(libraries.create('Not A Name'), /cannot be called/);
  await assert.rejects(libraries.remove('vtl0'), /drive 0 holds a cartridge/);
  await rig.drive.write('kept');
  await rig.unload();
  assert.equal(await libraries.remove('vtl0'), 4);
  await libraries.create('vtl0');
  await rig.load('CP0001L8');
  assert.deepEqual(await (await rig.host())[1].contents(), ['kept']);
});

test('moves that race each other lose no cartridge, and never put two in one place', async (t) => {
  const rig = await vtlFor(t, { library: { slots: 5, drives: 3 } });
  const random = seededRandom();
  let moved = 0;
  const mover = async () => {
    for (let count = 0; count < 40; count++) {
      const destination = random.chance(0.5) ? { kind: 'drive', number: random.integer(0, 2) } : { kind: 'slot' };
      await rig.robot.move(random.pick(rig.cartridges.list()), destination, { by: 'admin' }).then(
        () => moved++,
        (error) => assert.match(error.code, /^(busy|exists)$/),
      );
    }
  };
  await Promise.all([mover(), mover(), mover(), mover()]);
  assert.ok(moved > 10);
  const library = rig.libraries.get();
  for (const cartridge of rig.cartridges.list()) assert.equal(library.at(cartridge.record.place), cartridge);
  for (const { cartridge, tape } of library.drives) assert.equal(tape?.cartridge, cartridge);
  const places = placesOf(rig);
  assert.deepEqual(placesOf(await rig.restart()), places);
});
