// Linux's own NFS and CIFS clients.
import assert from 'node:assert/strict';
import { cpSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { after, before, describe, test } from 'node:test';
import { lockPath } from '#capstan/appliance/api/schema/locks.js';
import { changeShare } from '#capstan/appliance/api/schema/shares.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { DAY_MS } from '#capstan/common/quantities.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { Daemon, eventually } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { GUEST_ADDRESS, HOST_ADDRESS, needsGuest, startGuest } from '../rigs/guest.js';
import { seededRandom } from '../rigs/random.js';
import { PROGRAMS, RpcClient } from '../rigs/rpc.js';
import { addTestSmbUser, SMB_USER } from '../rigs/share-clients.js';
import { randomFiles, writeTree } from '../rigs/trees.js';

const skip = needsPackages('samba') || needsGuest();
const [GRANTED, DENIED] = [0, 1];

describe("Linux's clients", { skip }, () => {
  const daemon = new Daemon({ ports: { nfs: 2049, smb: 445 }, flags: ['--listen', '0.0.0.0'] });
  const random = seededRandom();
  const big = random.text(40 * MiB);
  let guest;

  before(async () => {
    const booting = startGuest();
    await daemon.start();
    await daemon.api.call(changeShare, { name: 'backup', networks: ['127.0.0.1', GUEST_ADDRESS] });
    await addTestSmbUser(daemon);
    guest = await booting;
    cpSync(writeTree(randomFiles(random, 80, 200 * KiB)), join(guest.directory, 'tree'), { recursive: true });
    writeFileSync(join(guest.directory, 'big'), big);
    await guest.run(`
      cp -r /host/tree /host/big .; head -c 3M big > small; tar -cf tree.tar tree
      mkdir -p /nfs /cifs /run/rpcbind; rpcbind; rpc.statd
      mount -t nfs ${HOST_ADDRESS}:/backup /nfs
      mount -t cifs -o 'user=${SMB_USER.name},password=${SMB_USER.password},iocharset=utf8' //${HOST_ADDRESS}/backup /cifs`);
  });

  after(async () => {
    await guest?.stop();
    await daemon.stop();
  });

  /** Asks about, takes or frees the whole of a file, as another NFS client. */
  async function rival(action, name) {
    const client = new RpcClient(daemon.ports.nfs);
    const lock = ['rival', await client.lookup(await client.mount('/backup'), name), 'owner', 1, 0n, 0n];
    const calls = { test: [1, [0, 1, lock]], lock: [2, [0, 0, 1, lock, 0, 1]], unlock: [4, [0, lock]] };
    const reply = await client.call(PROGRAMS.nlm, ...calls[action]);
    client.socket.end();
    reply.opaque(0);
    return reply.uint32();
  }

  test('a plain mount gets version 3 with locks and large transfers, and showmount and df work', async () => {
    const output = await guest.run(
      `grep ' /nfs ' /proc/mounts; showmount -e ${HOST_ADDRESS}; df -B1 --output=size /nfs /cifs`,
    );
    assert.match(output, /vers=3,rsize=1048576,wsize=1048576.*local_lock=none/);
    assert.match(output, /^\/backup 127.0.0.1,192.0.2.2$/m);
    const { totalBytes } = await daemon.api.call(getStatus, {});
    for (const size of output.trim().split('\n').slice(-2)) assert.ok(Math.abs(size / totalBytes - 1) < 0.1, output);
  });

  for (const [mount, other] of [
    ['nfs', 'cifs'],
    ['cifs', 'nfs'],
  ]) {
    test(`tar, dd, cp -a and rsync --inplace over ${mount} compare equal, there and over ${other}`, async () => {
      await guest.run(`
        to=/${mount}/by-${mount}; mkdir $to
        tar -cf $to/tree.tar tree
        dd if=small of=$to/sync bs=50k oflag=sync
        dd if=small of=$to/direct bs=128k oflag=direct
        cp -a tree $to/
        cp small edited; rsync --inplace edited $to/
        for at in 3 700 2000 4000; do dd if=big of=edited bs=1k skip=$at seek=$((at + 9)) count=50 conv=notrunc; done
        rsync --inplace --no-whole-file edited $to/
        sync; echo 3 > /proc/sys/vm/drop_caches
        for from in $to /${other}/by-${mount}; do
          cmp tree.tar $from/tree.tar; cmp small $from/sync; cmp small $from/direct; cmp edited $from/edited
          diff -r tree $from/tree
        done`);
    });
  }

  test('cp -a over NFS keeps links, devices, owners, modes and times', async () => {
    await guest.run(`
      mkdir odd; cd odd; echo x > $'caf\\xe9'; ln caf* hard; ln -s nowhere soft; mkfifo pipe; mknod device b 8 300
      truncate -s 1G sparse; chown 12:34 hard; chmod 4750 hard; cp -a . /nfs/odd; echo 3 > /proc/sys/vm/drop_caches
      describe() { stat -c '%N %F %a %u %g %h %s %y %t %T' "$@"; }
      diff <(describe *) <(cd /nfs/odd; describe *); rm -r /nfs/odd`);
  });

  test("flock and fcntl meet another client's lock, and a waiter is woken when that goes", async () => {
    await guest.run('touch /nfs/lock');
    assert.equal(await rival('lock', 'lock'), GRANTED);
    const fcntl = `perl -MFcntl -e 'open(F, "+<", "/nfs/lock"); exit !fcntl(F, F_SETLK, my $l = pack("ssx4qqix4", F_WRLCK, 0, 5, 5, 0))'`;
    for (const attempt of ['flock -n /nfs/lock true', fcntl])
      assert.equal((await guest.attempt(attempt)).status, 1, attempt);

    // A client that is not called back asks again in the end, so only the kernel's log shows that it was.
    await guest.run('rpcdebug -m nlm -s all');
    const waiter = guest.run('flock /nfs/lock true');
    await guest.run(`until dmesg | grep 'lockd: server returns status 3'; do sleep 0.2; done`);
    assert.equal(await rival('unlock', 'lock'), GRANTED);
    await waiter;
    await guest.run(`until dmesg | grep 'lockd: GRANTED  *called'; do sleep 0.2; done; rpcdebug -m nlm -c all`);
    await guest.run(fcntl);
  });

  test('a file under a retention lock resists every change over both, as do its parents', async () => {
    await guest.run('mkdir -p /nfs/vault/year; echo kept > /nfs/vault/year/file; echo other > /nfs/decoy');
    await daemon.api.call(lockPath, { path: 'backup/vault/year/file', untilMs: Date.now() + DAY_MS });
    await guest.run(`
      file=vault/year/file
      for mount in /nfs /cifs; do
        cd $mount
        for change in "echo x > $file" "echo x | dd of=$file conv=notrunc,fsync" "truncate -s 1 $file" \
          "mv $file moved" "mv -f decoy $file" "mv vault moved" "rm -rf vault"; do
          if sh -c "$change"; then echo "$mount allowed $change"; exit 1; fi
        done
      done`);
    assert.equal((await daemon.run('get', 'backup/vault/year/file')).stdout, 'kept\n');
  });

  test('a tar sent over SMB with its length set first is cut as an orderly one is, and so adds under 5%', async () => {
    const storedAfter = async (script) => {
      await guest.run(script);
      // A snapshot has the engine deduplicate what it still holds.
      await daemon.run('snapshot', 'create', 'backup', `at-${Date.now()}`);
      return (await daemon.api.call(getStatus, {})).uniqueBytes;
    };
    cpSync(writeTree(randomFiles(random, 100, 200 * KiB)), join(guest.directory, 'new'), { recursive: true });
    const before = await storedAfter('tar -C /host -cf new.tar new');
    const orderly = await storedAfter('cp new.tar /nfs/orderly.tar');
    const lengthFirst = await storedAfter(`
      truncate -r new.tar /cifs/length-first.tar; dd if=new.tar of=/cifs/length-first.tar bs=1M conv=notrunc,fsync
      cmp new.tar /nfs/length-first.tar`);
    assert.ok(lengthFirst - orderly < 0.05 * (orderly - before), `${before}, ${orderly}, ${lengthFirst}`);
  });

  test('copies go on through kill -9 and come out right, and a lock is taken again', async () => {
    const holder = guest.run('flock /nfs/held sh -c "touch locked; until [ -e done ]; do sleep 0.5; done"');
    await guest.run('until [ -e locked ]; do sleep 0.2; done');
    // The large copy stops half way until the daemon is back, with writes that are sent and not committed.
    const copies = guest.run(`
      (for round in 1 2 3; do cp -a tree /nfs/tree-$round; done) & trees=$!
      (head -c 24M big; until [ -e restarted ]; do sleep 0.2; done; tail -c 16M big) > /nfs/big & file=$!
      echo 2000000 > /proc/sys/vm/dirty_background_bytes
      wait $trees; wait $file`);
    await eventually(async () => (await sizeOf('big')) >= 16 * MiB, 'the copy');
    await daemon.kill();
    await daemon.start();
    await guest.run('touch restarted');
    await copies;
    assert.ok((await daemon.run('get', 'backup/big')).bytes.equals(big));
    await guest.run('echo 3 > /proc/sys/vm/drop_caches; for copy in /nfs/tree-?; do diff -r tree $copy; done');

    await eventually(async () => (await rival('test', 'held')) === DENIED, 'the guest to take its lock again');
    await guest.run('touch done');
    await holder;
  });

  async function sizeOf(name) {
    const client = new RpcClient(daemon.ports.nfs);
    const handle = await client.lookup(await client.mount('/backup'), name);
    const size = typeof handle === 'number' ? 0 : (await client.nfs('getAttributes', [handle])).rest.readUInt32BE(24);
    client.socket.end();
    return size;
  }
});
