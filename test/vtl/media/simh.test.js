import assert from 'node:assert/strict';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { DAY_MS } from '#capstan/common/quantities.js';
import { MiB } from '#capstan/common/units.js';
import { imageBytes, writeImage } from '#capstan/vtl/index.js';
import { eventually } from '../../rigs/daemon.js';
import { seededRandom } from '../../rigs/random.js';
import { CDB } from '../../rigs/scsi.js';
import { simhImage, simhWord } from '../../rigs/simh.js';
import { vtlFor } from '../../rigs/vtl.js';

const random = seededRandom();

async function* sliced(bytes) {
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = at + random.pick([1, 5, 70_000]);
    yield bytes.subarray(at, end);
  }
}

test('an image goes in, is read by a drive and by file, and comes out the same', async (t) => {
  const rig = await vtlFor(t);
  const block = (lengthBytes) => random.text(lengthBytes).toString();
  const objects = [null, block(1), block(80), null, null, ...Array.from({ length: 40 }, () => block(32_769)), block(7)];
  const image = simhImage(objects);
  await rig.cartridges.import('OLD001L5', sliced(image));
  await rig.load('OLD001L5', 1);
  assert.deepEqual(await (await rig.host())[2].contents(), objects);

  const reader = await rig.cartridges.read('OLD001L5');
  assert.ok((await buffer(writeImage(reader))).equals(image));
  assert.deepEqual(
    [imageBytes(reader.map), reader.fileCount, reader.cartridge.record.generation],
    [image.length, 4, 5],
  );
  assert.equal((await buffer(reader.chunks(reader.file(1), 1, 999))).toString(), objects[2]);
  assert.throws(() => reader.file(4), /has no file 4: its files are 0 to 3/);
});

test("gaps, other programs' records and what follows the end of the medium are left out", async (t) => {
  const { cartridges } = await vtlFor(t);
  const description = Buffer.concat([simhWord(0xe000_0002), Buffer.from('hi'), simhWord(0xe000_0002)]);
  const image = simhImage([description, 'one', simhWord(0xffff_fffe), null, simhWord(0xffff_ffff), 'beyond']);
  await cartridges.import('GAPS', sliced(image));
  assert.deepEqual(await buffer(writeImage(await cartridges.read('GAPS'))), simhImage(['one', null]));
});

test('a bad image says where it is bad, and leaves nothing behind', async (t) => {
  const rig = await vtlFor(t);
  const misread = Buffer.concat([simhWord(0x8000_0002), Buffer.from('no'), simhWord(0x8000_0002)]);
  const bad = [
    [Buffer.from([1, 0]), /at byte 12, it ends inside a length/],
    [simhImage(['cut short']).subarray(0, -1), /it ends inside a block/],
    [Buffer.from('020000006e6f03000000', 'hex'), /lengths of a block differ/],
    [simhWord(8 * MiB + 1), /claims 8388609 bytes/],
    [misread, /marked as misread/],
    [simhImage(['x'.repeat(MiB)]), /does not fit a cartridge of 1.00 MiB/],
  ];
  for (const [rest, message] of bad) {
    const image = Readable.from(simhImage(['good', rest]));
    await assert.rejects(rig.cartridges.import('BAD', image, { capacityBytes: MiB }), message);
  }
  assert.deepEqual([rig.cartridges.count, rig.engine.usage().logicalBytes], [4, 0]);
});

test('an import that a crash cuts short is gone after it', async (t) => {
  const rig = await vtlFor(t);
  const endless = new Readable({ read() {} });
  endless.push(simhImage(['start', null]));
  void rig.cartridges.import('HALF', endless);
  await eventually(() => rig.engine.usage().logicalBytes > 0, 'the import to begin');
  assert.throws(() => rig.cartridges.get('HALF'), { code: 'not-found' });
  await rig.restart({ crash: true });
  assert.deepEqual([rig.cartridges.count, rig.engine.usage().logicalBytes], [4, 0]);
});

test('a reader sees what a drive has buffered, and fails once the drive has overwritten it', async (t) => {
  const { drive, cartridges } = await vtlFor(t);
  await drive.write('old');
  const reader = await cartridges.read('CP0001L8');
  await drive.write('appended');
  assert.equal((await buffer(reader.chunks(reader.file(0)))).toString(), 'old');
  await drive.run(CDB.rewind());
  await drive.write('new');
  await assert.rejects(buffer(reader.chunks(reader.file(0))), /overwritten while it was being read/);
});

test("an import comes under its library's retention policy, unless it fails", async (t) => {
  const rig = await vtlFor(t, { library: { retention: { mode: 'compliance', periodMs: DAY_MS } } });
  await assert.rejects(rig.cartridges.import('OLD', sliced(simhImage(['one', 'two']).subarray(0, -1))));
  await rig.cartridges.import('OLD', sliced(simhImage(['one', null])));
  await assert.rejects(rig.cartridges.remove(['OLD']), { code: 'locked' });
  rig.nowMs += DAY_MS;
  assert.equal(await rig.cartridges.remove(['OLD']), 1);
});
