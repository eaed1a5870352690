// Linux's own iSCSI initiator and tape drivers, and the tools that admins use on them.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { eventually } from '../rigs/daemon.js';
import { needsGuest } from '../rigs/guest.js';
import { INITIATOR, LOG_OUT, logIn, TapeGuest } from '../rigs/tape-guest.js';

const skip = needsGuest();

describe("Linux's tape tools", { skip }, () => {
  const rig = new TapeGuest();
  const { daemon } = rig;
  const run = (script) => rig.run(`export TAPE=/dev/nst0 CHANGER=/dev/sch0\n${script}`);
  const refusal = async (script) => run(`if ${script} 2>&1; then exit 1; fi`);
  const includesAll = (output, ...parts) => {
    for (const part of parts) assert.ok(output.includes(part), `"${part}" is not in:\n${output}`);
  };
  before(() => rig.start());
  after(() => rig.stop());

  /** Keeps the cartridge of that slot in drive 0 until the test ends. */
  async function load(t, slot) {
    await run(`mtx load ${slot} 0`);
    t.after(() => run(`mtx unload ${slot} 0`));
  }

  /** Runs `mt`, and returns the file and block that the driver counts, and the position that the drive gives. */
  async function mt(...commands) {
    const output = await run([...commands, 'status', 'tell'].map((command) => `mt ${command}`).join('\n'));
    return /File number=(-?\d+), block number=(-?\d+).*At block (\d+)/s.exec(output).slice(1).map(Number);
  }

  test('mtx and loaderinfo see the library, and move cartridges in it', async () => {
    includesAll(
      await run('loaderinfo -f $CHANGER'),
      'Bar Code Reader: Yes',
      'Storage Elements: 32',
      'Transfer Elements: 2',
    );
    includesAll(
      await run('mtx load 3 1; mtx transfer 4 33; mtx exchange 5 6; mtx inventory; mtx status'),
      '2 Drives, 36 Slots ( 4 Import/Export )',
      'Data Transfer Element 1:Full (Storage Element 3 Loaded):VolumeTag = CP0003L8',
      'Storage Element 4:Empty',
      'Storage Element 5:Full :VolumeTag=CP0006L8',
      'Storage Element 33 IMPORT/EXPORT:Full :VolumeTag=CP0004L8',
    );
    assert.match(await refusal('mtx transfer 1 2'), /Already Full/);
    await daemon.run('tape', 'move', 'CP0004L8', '--shelf');
    const status = await run('mtx unload 3 1; mtx status');
    includesAll(status, 'Element 1:Empty', 'Element 3:Full :VolumeTag=CP0003L8', 'Element 33 IMPORT/EXPORT:Empty');
  });

  test('mt moves about a tape of three files', async (t) => {
    await load(t, 1);
    await run('for blocks in 5 3 4; do dd if=/dev/urandom of=$TAPE bs=1k count=$blocks; done');
    assert.deepEqual(await mt('rewind'), [0, 0, 0]);
    assert.deepEqual(await mt('fsf 2'), [2, 0, 10]);
    assert.deepEqual(await mt('fsr 3'), [2, 3, 13]);
    assert.deepEqual(await mt('bsr 2'), [2, 1, 11]);
    assert.deepEqual(await mt('bsf 1'), [1, -1, 9]);
    assert.equal((await mt('seek 7'))[2], 7);
    assert.equal((await mt('rewind', 'eod'))[2], 15);
    assert.match(await run('mt status'), /File number=3.*LTO-8.*EOD ONLINE/s);
    assert.match(await refusal('mt fsf 1'), /Input\/output error/);
    await mt('rewind', 'fsf 1', 'erase');
    assert.equal((await mt('rewind', 'eod'))[2], 6);
  });

  test('fixed blocks and 1 MiB blocks come back exact, and the reports count them', async (t) => {
    await load(t, 2);
    await run(`
      head -c 3M /dev/urandom >data
      mt setblk 512; dd if=data of=$TAPE bs=64k; mt setblk 0; dd if=data of=$TAPE bs=1M
      mt rewind; mt setblk 512; dd if=$TAPE bs=32k | cmp - data; mt setblk 0; dd if=$TAPE bs=1M | cmp - data`);
    const position = `Block Position: ${6144 + 3 + 2}`;
    includesAll(await run('tapeinfo -f /dev/sg1'), 'MaxBlock: 8388608', 'Ready: yes', 'Density Code: 0x5e', position);
    const logs = await run('sg_logs --all /dev/sg1');
    includesAll(logs, 'Thread count: 1', 'megabytes written: 6', 'Volume barcode: CP0002L8', 'Hard error: 0');
    includesAll(logs, `remaining capacity (in MiB): ${Math.floor(12e12 / 2 ** 20) - 6}`);
    includesAll(await run('sg_read_attr /dev/sg1'), 'Total MiB read in medium life: 6', 'serial number: CP0002L8');
  });

  test('tar -M spans two cartridges', async (t) => {
    await daemon.run('tape', 'add', 'SPAN01L8', 'SPAN02L8', '--capacity', '4MiB');
    const slots = await Promise.all(
      [1, 2].map(async (n) => (await daemon.json('tape', 'show', `SPAN0${n}L8`)).place.number),
    );
    t.after(() => run('mtx unload'));
    await run(`
      mkdir span restored; for name in a b c; do head -c 2M /dev/urandom >span/$name; done
      next='mtx unload && mtx load ${slots[1]}'
      mtx load ${slots[0]}; tar -cM -F "$next" span
      mtx unload; mtx load ${slots[0]}; tar -xM -F "$next" -C restored
      diff -r span restored/span`);
    assert.ok((await daemon.json('tape', 'show', 'SPAN02L8')).usedBytes > 2 ** 21);
  });

  test('a locked cartridge is write-protected to the driver', async (t) => {
    await daemon.run('tape', 'lock', 'CP0007L8', '--until', '1d', '--compliance');
    await load(t, 7);
    assert.match(await run('mt status'), /WR_PROT/);
    assert.match(await refusal('tar -c /etc/hosts'), /Read-only file system/);
  });

  test('sg_persist holds a reservation', async () => {
    const output = await run(`
      persist() { sg_persist --no-inquiry "$@" /dev/sg2; }
      sg_turs /dev/sg2 || true
      persist --out --register --param-sark=abc; persist --out --reserve --param-rk=abc --prout-type=3
      persist --read-full-status; persist --report-capabilities
      persist --out --clear --param-rk=abc; persist --read-keys`);
    includesAll(output, 'Key=0xabc', 'Reservation holder', 'type: Exclusive Access', INITIATOR, 'NO registered');
  });

  test('open-iscsi comes back after a restart, and does not write over the tape', async (t) => {
    await load(t, 8);
    await run('tar -c /etc/hosts');
    await daemon.kill();
    await daemon.start();
    await eventually(async () => (await daemon.json('library', 'show', 'vtl0')).sessions.length === 1, 'a new login');
    await refusal('tar -c /etc/passwd');
    assert.equal(await run('mt rewind; tar -t'), 'etc/hosts\n');
  });

  test('open-iscsi logs in with CHAP, mutual CHAP and digests, and sees the identity that is chosen', async () => {
    const auth = (settings) =>
      Object.fromEntries(Object.entries(settings).map(([key, value]) => [`node.session.auth.${key}`, value]));
    const chap = auth({ authmethod: 'CHAP', username: 'guest', password: 'the-first-secret' });
    await run(LOG_OUT);
    await daemon.run('library', 'chap', 'vtl0', '--user', 'guest', '--password-stdin', { input: 'the-first-secret' });
    await daemon.run('library', 'set', 'vtl0', '--identity', 'ibm', '--initiator', INITIATOR);
    for (const settings of [{}, { ...chap, ...auth({ password: 'a-wrong-secret' }) }]) {
      await assert.rejects(run(logIn(settings)), /authorization failure/);
    }
    includesAll(await run(`${logIn(chap)}; sg_inq /dev/sg0; sg_inq /dev/sg1; ${LOG_OUT}`), '03584L32', 'ULT3580-TD8');

    await daemon.run('library', 'chap', 'vtl0', '--mutual', '--user', 'vtl0', '--password-stdin', {
      input: 'the-other-secret',
    });
    await daemon.run('library', 'set', 'vtl0', '--identity', 'hpe');
    const mutual = auth({ username_in: 'vtl0', password_in: 'the-other-secret', chap_algs: 'SHA256' });
    await assert.rejects(
      run(logIn({ ...chap, ...mutual, ...auth({ password_in: 'a-wrong-secret' }) })),
      /login failure/,
    );
    const digests = { 'node.conn[0].iscsi.HeaderDigest': 'CRC32C', 'node.conn[0].iscsi.DataDigest': 'CRC32C' };
    const output = await run(`${logIn({ ...chap, ...mutual, ...digests })}
      iscsiadm -m session -P 2; sg_inq /dev/sg1
      head -c 2000001 /dev/urandom >data
      mtx load 9; dd if=data of=$TAPE bs=700001; mt rewind; dd if=$TAPE bs=1M | cmp - data`);
    includesAll(output, 'HeaderDigest: CRC32C', 'DataDigest: CRC32C', 'Ultrium 8-SCSI');
  });
});
