import assert from 'node:assert/strict';
import { test } from 'node:test';
import { silentLog } from '#capstan/common/log.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { NfsProcedure } from '#capstan/nas/nfs/protocol.js';
import { fileSystemFor } from '../../rigs/file-system.js';
import { seededRandom } from '../../rigs/random.js';
import { encode, fragment, NO_CHANGES, PROGRAMS, STATUS, serveTestNfs, skipAttributes } from '../../rigs/rpc.js';

test('a call for what is not served is told so, and NFS 4 is told to use 3', async (t) => {
  const { client } = await serveTestNfs(await fileSystemFor(t));
  const answer = async (...call) => {
    const { accepted, rest } = await client.call(...call);
    return encode(accepted).toString('hex') + rest.toString('hex');
  };
  assert.equal(await answer([100_003, 4], 0, []), encode(2, 3, 3).toString('hex'));
  assert.equal(await answer([100_227, 3], 0, []), '00000001');
  assert.equal(await answer(PROGRAMS.nfs, 22, []), '00000003');
  assert.equal(await answer(PROGRAMS.nfs, NfsProcedure.getAttributes, [1000]), '00000004');
});

test('a call may come in fragments, and one that is too long or no call ends only its own connection', async (t) => {
  const rig = await fileSystemFor(t);
  const { client, connect, root } = await serveTestNfs(rig);
  const message = client.message(PROGRAMS.nfs, NfsProcedure.write, [await client.create(root, 'f'), 0n, 5, 2, 'hello']);
  const pieces = [
    fragment(message.subarray(0, 7), false),
    fragment(Buffer.alloc(0), false),
    fragment(message.subarray(7)),
  ];
  await client.send(message, Buffer.concat(pieces));
  assert.equal(await rig.text('backup/f'), 'hello');

  const endless = Buffer.concat(Array(3).fill(fragment(Buffer.alloc(MiB / 2), false)));
  for (const wire of [encode(0xffff_ffff), endless, fragment(encode(1, 1, 0)), Buffer.from('GET / HTTP/1.1\r\n\r\n')]) {
    assert.equal(await connect().send(message, wire), undefined);
  }
  assert.equal(await client.status('getAttributes', root), STATUS.ok);
});

test('a listing comes whole in pages of any size', async (t) => {
  const rig = await fileSystemFor(t);
  const names = Array.from({ length: 120 }, (_, index) => `${index}`.padEnd(1 + 2 * index, '\xe9'));
  await Promise.all(names.map((name) => rig.create(`backup/${name}`)));
  const { client, root } = await serveTestNfs(rig);
  assert.equal(await client.status('readDirectory', root, 0n, 0n, 100), STATUS.tooSmall);
  for (const roomBytes of [400, 4 * KiB, 1 * MiB]) {
    const listed = [];
    for (let cookie = 0n, ended = false; !ended; ) {
      const reply = await client.nfs('readDirectory', [root, cookie, 0n, roomBytes]);
      assert.ok(reply.rest.length <= roomBytes);
      skipAttributes(reply);
      reply.fixed(8);
      while (reply.bool()) {
        reply.uint64();
        listed.push(reply.string(255));
        cookie = reply.bigUint64();
      }
      ended = reply.bool();
    }
    assert.deepEqual(listed.sort(), ['.', '..', ...names].sort());
  }
});

test('mutated calls are answered or hung up on, and never meet a bug', async (t) => {
  const rig = await fileSystemFor(t);
  await rig.fs.shares.create('aside');
  await rig.put('aside/witness', 'untouched');
  const bugs = [];
  const log = { ...silentLog, error: ({ err }) => bugs.push(err) };
  let { client, connect, root } = await serveTestNfs(rig, { log });
  const file = await client.create(root, 'file');
  const changes = [1, 0o644, 1, 5, 1, 5, 1, 100n, 2, 5, 5, 2, 5, 5];
  const lock = ['host', file, 'owner', 1, 5n, 5n];
  const nfsSeeds = {
    setAttributes: [file, changes, 1, 5, 5],
    lookup: [root, 'file'],
    access: [file, 63],
    readLink: [file],
    read: [file, 5n, 100],
    write: [file, 5n, 5, 0, 'hello'],
    create: [root, 'made', 0, changes],
    makeDirectory: [root, 'directory', changes],
    symlink: [root, 'link', NO_CHANGES, 'target'],
    makeNode: [root, 'node', 3, NO_CHANGES, 1, 2],
    remove: [root, 'made'],
    removeDirectory: [root, 'directory'],
    rename: [root, 'link', root, 'node'],
    link: [file, root, 'made'],
    readDirectory: [root, 1n, 0n, 1000],
    readDirectoryPlus: [root, 1n, 0n, 1000, 1000],
    space: [root],
    commit: [file, 0n, 0],
  };
  const seeds = [
    ...Object.entries(nfsSeeds).map(([name, args]) => [PROGRAMS.nfs, NfsProcedure[name], args]),
    [PROGRAMS.mount, 1, ['/backup/directory']],
    [PROGRAMS.nlm, 1, ['cookie', 1, lock]],
    [PROGRAMS.nlm, 2, ['cookie', 0, 1, lock, 0, 1]],
    [PROGRAMS.nlm, 4, ['cookie', lock]],
    [PROGRAMS.nsm, 6, ['host', 3]],
  ];
  const random = seededRandom();
  const outcomes = { answered: 0, dropped: 0 };
  for (let round = 0; round < 3000; round++) {
    let message = Buffer.from(client.message(...random.pick(seeds)));
    for (let count = random.integer(1, 2); count > 0; count--) {
      const word = random.pick([0, 1, 2, 3, 255, 2 ** 18, 2 ** 31, 2 ** 32 - 1, random.integer(0, 2 ** 32 - 1)]);
      const words = message.length / 4;
      message.writeUInt32BE(word, 4 * random.integer(random.chance(0.7) ? Math.max(1, words - 10) : 1, words - 1));
    }
    if (random.chance(0.1)) message = message.subarray(0, random.integer(4, message.length));
    const reply = await client.send(message);
    outcomes[reply ? 'answered' : 'dropped']++;
    if (!reply) client = connect();
  }
  assert.deepEqual(bugs, []);
  assert.ok(outcomes.answered > 2500 && outcomes.dropped > 10, JSON.stringify(outcomes));
  assert.equal(await rig.text('aside/witness'), 'untouched');
});
