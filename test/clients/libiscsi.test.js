// The daemon's tape libraries, through libiscsi and the command line.
import assert from 'node:assert/strict';
import { execFile, execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { promisify } from 'node:util';
import { addCartridges, moveCartridge, unloadDrive } from '#capstan/appliance/api/schema/cartridges.js';
import { addLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { Daemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { runTapeClient, TAPE_CLIENT_PACKAGES, TARGET_PREFIX, tapeUrl } from '../rigs/tape-client.js';

const skip = needsPackages(...TAPE_CLIENT_PACKAGES, 'libiscsi-bin');

describe('tape through libiscsi', { skip }, () => {
  const daemon = new Daemon();
  const directory = scratchDirectory();
  const random = seededRandom();
  const url = (options) => tapeUrl(daemon.ports.iscsi, options);
  const tool = async (...command) => (await promisify(execFile)(command[0], command.slice(1))).stdout;
  before(() => daemon.start());
  after(() => daemon.stop());

  function fileOf(name, bytes) {
    writeFileSync(join(directory, name), bytes);
    return join(directory, name);
  }

  /** Keeps the cartridge in drive 0 until the test ends. */
  async function load(t, barcode) {
    await daemon.api.call(moveCartridge, { barcode, kind: 'drive', number: 0 });
    t.after(() => daemon.api.call(unloadDrive, { drive: 0, library: 'vtl0' }));
  }

  test('a new daemon offers vtl0: a changer, two drives and twenty blank cartridges', async () => {
    const listing = await tool('iscsi-ls', '--show-luns', `iscsi://127.0.0.1:${daemon.ports.iscsi}`);
    assert.ok(listing.includes(`Target:${TARGET_PREFIX}vtl0 Portal:127.0.0.1:${daemon.ports.iscsi},1`), listing);
    assert.deepEqual(listing.match(/(?<=Type:)\w+/g), ['MEDIA_CHANGER', 'SEQUENTIAL_ACCESS', 'SEQUENTIAL_ACCESS']);
    assert.match(await tool('iscsi-inq', url()), /Vendor:CAPSTAN.*Product:VIRTUAL LTO-8/s);
    const cartridges = await daemon.json('tape', 'list');
    assert.equal(cartridges.length, 20);
    assert.deepEqual([cartridges[19].barcode, cartridges[19].usedBytes], ['CP0020L8', 0]);
  });

  test('files come back exact, in any block size and however their data is sent', async (t) => {
    await load(t, 'CP0001L8');
    const cases = [
      { blockBytes: 256 * KiB, options: [] },
      { blockBytes: 10_241, options: ['--digest'] },
      { blockBytes: 8 * MiB, options: [] },
      { blockBytes: MiB, options: ['--no-immediate-data'] },
      { blockBytes: 300_000, options: ['--no-immediate-data', '--initial-r2t', '--digest'] },
    ].map((it) => ({ ...it, bytes: random.text(it.blockBytes + 700_001) }));
    for (const { blockBytes, options, bytes } of cases) {
      await runTapeClient(url(), ...options, 'write', blockBytes, fileOf('input', bytes));
    }
    for (const [number, { blockBytes, options, bytes }] of [...cases.entries()].reverse()) {
      const restored = await runTapeClient(url(), ...options, 'rewind', 'space', number, 'read', blockBytes, '-');
      assert.ok(restored.equals(bytes), `file ${number}`);
    }
  });

  test('what a filemark acknowledged survives kill -9, and a client cannot write on unawares', async (t) => {
    await load(t, 'CP0002L8');
    const bytes = random.text(3 * MiB);
    await runTapeClient(url(), 'write', 64 * KiB, fileOf('input', bytes));
    await daemon.kill();
    await daemon.start();
    await assert.rejects(runTapeClient(url(), 'write', 512, fileOf('more', 'more')), /sense 3\/3b00/);
    assert.ok((await runTapeClient(url(), 'rewind', 'read', 64 * KiB, '-')).equals(bytes));
  });

  test('the changer and the command line see the same library', async () => {
    await runTapeClient(url({ lun: 0 }), 'move', 1026, 513);
    const refusal = await daemon.attempt('tape', 'load', 'CP0007L8', '--drive', 1);
    const message = 'cannot load CP0007L8: drive 1 holds CP0003L8. Run `capstan tape unload --drive 1` first.';
    assert.deepEqual([refusal.code, refusal.stderr], [1, `capstan: ${message}\n`]);
    assert.equal((await daemon.run('tape', 'unload', '--drive', 1)).stdout, 'CP0003L8 is in vtl0 slot 3.\n');
  });

  test('a tar on tape can be browsed, exported and imported', async (t) => {
    await load(t, 'CP0004L8');
    fileOf('member.txt', 'inside the tar\n');
    const archive = execFileSync('tar', ['-C', directory, '-c', 'member.txt']);
    await runTapeClient(url(), 'write', 3, fileOf('odd', 'abcde'), 'write', 10_240, fileOf('input', archive));
    const image = join(directory, 'image.tap');
    await daemon.run('tape', 'export', 'CP0004L8', image);
    const start = ['03000000 61626300 03000000', '02000000 6465 02000000', '00000000', '00280000'];
    assert.equal(readFileSync(image).toString('hex', 0, 30), start.join('').replaceAll(' ', ''));
    await daemon.run('tape', 'import', image, 'COPY01L8');
    assert.equal((await daemon.run('get', 'tape:COPY01L8/1/member.txt')).stdout, 'inside the tar\n');
  });

  test('a lock from the command line stops a host from writing', async (t) => {
    await load(t, 'CP0005L8');
    await daemon.run('lock', 'tape:CP0005L8', '--until', '1d');
    await assert.rejects(runTapeClient(url(), 'mark', 1), /sense 7\/2700/);
    await daemon.run('tape', 'unlock', 'CP0005L8');
    await runTapeClient(url(), 'mark', 1);
  });

  test('CHAP, mutual CHAP and the list of initiators decide who logs in', async () => {
    const initiator = 'iqn.2026-12.org.example:ann';
    const mutualChap = { user: 'library', secret: 'the-other-secret' };
    const chap = { user: 'ann', secret: 'a-first-secret' };
    await daemon.api.call(addLibrary, { name: 'safe', initiators: [initiator], chap, mutualChap });
    await daemon.api.call(addCartridges, { library: 'safe', barcodes: ['SAFE01L8'] });
    await daemon.run('library', 'chap', 'safe', '--user', 'ann', '--password-stdin', { input: 'twelve-chars\n' });
    const logIn = (credentials, { name = initiator, query = '' } = {}) =>
      runTapeClient(url({ library: 'safe', lun: 0, credentials }) + query, `--name=${name}`);

    await logIn('ann%twelve-chars');
    await logIn('ann%twelve-chars', { query: '?target_user=library&target_password=the-other-secret' });
    await assert.rejects(logIn(undefined), /Authentication failure/);
    await assert.rejects(logIn('ann%a-first-secret'), /Authentication failure/);
    await assert.rejects(logIn('ann%twelve-chars', { query: '?target_user=library&target_password=wrong' }), /CHAP_R/);
    await assert.rejects(logIn('ann%twelve-chars', { name: 'iqn.2026-12.org.example:bob' }), /Authorization failure/);
    assert.doesNotMatch(JSON.stringify(await daemon.json('library', 'list')) + daemon.output, /twelve-chars|-secret/);
  });
});
