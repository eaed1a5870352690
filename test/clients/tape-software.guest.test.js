// Debian's Bacula and Amanda, with the configurations of docs/tape.md.
import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { needsGuest } from '../rigs/guest.js';
import { TapeGuest } from '../rigs/tape-guest.js';

const skip = needsGuest();

/** Trees of real files, of all sizes, with nothing in common: what Amanda stored would be free for Bacula. */
const MAKE_TREES = `
  mkdir -p /srv/one /srv/two /srv/amanda
  cp -a /lib/modules/*/kernel/net/{ipv4,sunrpc} /srv/amanda
  cp -a /lib/modules/*/kernel/fs/{xfs,nfs,nls} /etc/iscsi /srv/one
  cp -a /lib/modules/*/kernel/{crypto,net/netfilter} /srv/two`;

/** Has the tape driver send many fixed blocks in one command. Variable blocks still take a command each. */
const GATHER_FIXED_BLOCKS = `
  rmmod st; modprobe st try_direct_io=0 buffer_kbs=256
  until [ -e /dev/nst0 -a -e /dev/nst1 ]; do sleep 0.1; done`;

// The jobs wait for each other, and then go slowly enough that their blocks are interleaved.
const baculaJobs = (name, other) => `
  FileSet { Name = ${name}; Include { Options { signature = MD5 }; File = /srv/${name} } }
  Job { Name = ${name}; JobDefs = Full; FileSet = ${name} }
  Job {
    Name = ${name}-in-step; JobDefs = Full; FileSet = ${name}; Maximum Bandwidth = 2mb/s
    Client Run Before Job = "sh -c 'touch /tmp/${name}; until [ -e /tmp/${other} ]; do sleep 0.1; done'"
  }`;

// It adds to the configuration that Debian's packages made, as an admin would.
const START_BACULA = `
  cd /etc/bacula
  value() { sed -n "s/^ *$1 = \\([^ ]*\\).*/\\1/p" $2 | head -1; }
  sed -i "s/\\"THE-STORAGE-DAEMON'S\\"/$(value Password bacula-sd.conf)/" capstan-dir.conf
  sed -i '/^ *Schedule = /d; /^ *mail = /d; /^ *operator = /d; s/^Client {/& Maximum Concurrent Jobs = 2/' bacula-dir.conf
  client=$(value Client bacula-dir.conf)
  cat >>bacula-dir.conf <<END
    @/etc/bacula/capstan-dir.conf
    JobDefs { Name = Full; Type = Backup; Level = Full; Client = $client; Pool = Tape; Messages = Standard }
    ${baculaJobs('one', 'two')} ${baculaJobs('two', 'one')}
END
  bacula-sd -u bacula -g tape; bacula-fd; bacula-dir -u bacula -g bacula
  until [ $(ss -Hltn 'sport >= 9101 and sport <= 9103' | wc -l) = 3 ]; do sleep 0.2; done`;

const count = (text, pattern) => text.match(pattern)?.length ?? 0;

describe('backup software', { skip }, () => {
  const rig = new TapeGuest();
  const { daemon } = rig;
  before(async () => {
    // A collection would spoil the measurements of what a backup adds.
    writeFileSync(join(daemon.data, 'capstan.toml'), '[gc]\nschedule = "off"\n');
    await rig.start();
    await rig.installFromDocs('/etc');
    await rig.run(`${MAKE_TREES}
      ${GATHER_FIXED_BLOCKS}
      chown :tape /dev/nst? /dev/sg?; chmod g+rw /dev/nst? /dev/sg?
      install -d -o bacula /run/bacula; echo @/etc/bacula/capstan-sd.conf >>/etc/bacula/bacula-sd.conf`);
  });
  after(() => rig.stop());

  const converse = (program, ...lines) => rig.run(`${program} 2>&1 <<'END'\n${lines.join('\n')}\nquit\nEND`);

  /** Leaves the library with only these cartridges, in its first slots. */
  async function restock(...batches) {
    await rig.run(
      'mtx -f /dev/sch0 status | sed -n "s/^Data Transfer Element \\(.\\):Full (Storage Element \\([0-9]*\\).*/\\2 \\1/p" | xargs -rL1 mtx -f /dev/sch0 unload',
    );
    await daemon.run('tape', 'remove', ...(await daemon.json('tape', 'list')).map(({ barcode }) => barcode));
    for (const batch of batches) await daemon.run('tape', 'add', ...batch);
  }

  test("btape's test and autochanger pass", async () => {
    // Its tens of thousands of blocks take an emulated guest minutes unless they are small, and gathered.
    await rig.run(`
      sed 's/Maximum File Size/Minimum Block Size = 1024; Maximum Block Size = 1024; &/' /etc/bacula/capstan-sd.conf >small-sd.conf
      sed 's#/etc/bacula/capstan-sd.conf#/root/small-sd.conf#' /etc/bacula/bacula-sd.conf >small.conf
      mtx -f /dev/sch0 load 1; mt -f /dev/nst0 setblk 1024`);
    const output = await converse('btape -c /root/small.conf Capstan-0', 'test', 'y');
    assert.equal(count(output, /Test Succeeded/gi), 3, output);
    assert.equal(count(output, /This is correct!/g), 6, output);
    assert.match(output, /The test autochanger worked!!/);
    assert.doesNotMatch(output, /NOT correct|failed|ERR=/i);
  });

  test("btape's fill crosses onto a second cartridge", async () => {
    // It reads 10,000 records of 32 KiB back from the first, and loses its place if that holds fewer.
    await restock(['FILL01L8', '--capacity', '368MiB'], ['FILL02L8']);
    await rig.run('mtx -f /dev/sch0 load 1');
    const output = await converse('btape -c /etc/bacula/bacula-sd.conf Capstan-0', 'fill', 'm');
    assert.match(output, /Re-read of last block succeeded/);
    assert.match(output, /The last block of the first tape matches.*The first block on the second tape matches/s);
    assert.match(output, /The last block on the second tape matches. Test succeeded/);
  });

  test('Amanda labels by barcode, and restores a tree as it was', async () => {
    await restock(['AMA001L8', 'AMA002L8']);
    const output = await rig.run(`
      install -d -o backup /etc/amanda/capstan /var/lib/amanda/capstan /tmp/amanda-restore; cd /tmp/amanda-restore
      echo 'localhost /srv/amanda plain-tar' >/etc/amanda/capstan/disklist
      runuser -u backup -- amdump -o inparallel=1 capstan || { cat /var/lib/amanda/capstan/log.*; exit 1; }
      runuser -u backup -- amfetchdump -a -p capstan localhost /srv/amanda | tar -x
      diff -r /srv/amanda .; cat /var/lib/amanda/capstan/tapelist`);
    assert.match(output, /AMA001L8 reuse BARCODE:AMA001L8/);
  });

  describe('Bacula', () => {
    const bconsole = (...lines) => converse('bconsole', ...lines);

    /** Runs jobs at once, and returns what they added to the pool, containers and recipes alike. */
    async function backUp(...jobs) {
      const before = await daemon.json('status');
      await rig.run('rm -f /tmp/one /tmp/two; find /srv -exec touch -h {} +');
      const runs = jobs.map((job) => `run job=${job} yes`);
      // Releasing the drive rewinds it, which has the engine deduplicate the last of the data.
      const output = await bconsole(...runs, 'wait', 'messages', 'release storage=Capstan drive=0');
      assert.equal(count(output, /Termination: +Backup OK$/gm), jobs.length, output);
      return (await daemon.json('status')).storedBytes - before.storedBytes;
    }

    async function checkRestore(name) {
      const restore = `restore fileset=${name} restorejob=RestoreFiles where=/tmp/restored select current all done yes`;
      assert.match(await bconsole(restore, 'wait', 'messages'), /Termination: +Restore OK$/m);
      await rig.run(`diff -r --no-dereference /srv/${name} /tmp/restored/srv/${name}; rm -r /tmp/restored`);
    }

    const firstBytes = {};

    test('labels by barcode, and restores a tree as it was', async () => {
      await restock(['BAC001L8', 'BAC002L8']);
      await rig.run(START_BACULA);
      const output = await bconsole('label barcodes storage=Capstan pool=Tape drive=0', 'yes');
      assert.equal(count(output, /3000 OK label.*Volume="BAC00[12]L8"/g), 2, output);
      for (const name of ['one', 'two']) firstBytes[name] = await backUp(name);
      await checkRestore('one');
    });

    test('a second full with new timestamps adds under a tenth', async (t) => {
      const addedBytes = await backUp('one');
      t.diagnostic(`${addedBytes} bytes after ${firstBytes.one}`);
      assert.ok(addedBytes < firstBytes.one / 10);
    });

    test('and so do two jobs whose blocks are interleaved', async (t) => {
      const addedBytes = await backUp('one-in-step', 'two-in-step');
      t.diagnostic(`${addedBytes} bytes after ${firstBytes.one + firstBytes.two}`);
      assert.ok(addedBytes < (firstBytes.one + firstBytes.two) / 10);
      await checkRestore('two');

      const { barcode, filemarks } = (await daemon.json('tape', 'list')).toSorted(
        (a, b) => b.usedBytes - a.usedBytes,
      )[0];
      const { bytes } = await daemon.run('get', `tape:${barcode}/${filemarks - 1}`);
      const sessions = [...bytes.toString('latin1').matchAll(/BB02(\0\0\0.)/gs)].map(([, session]) => session);
      assert.ok(
        sessions.filter((session, index) => session !== sessions[index - 1]).length > 10,
        'the jobs took turns',
      );
    });
  });
});
