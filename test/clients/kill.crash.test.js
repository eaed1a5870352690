import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { getFile, listFiles, putFile } from '#capstan/appliance/api/schema/files.js';
import { MiB } from '#capstan/common/units.js';
import { Daemon, eventually } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { seededRandom } from '../rigs/random.js';
import { scratchDirectory } from '../rigs/scratch.js';

const skip = needsPackages('libnfs-utils');
const ROUNDS = 8;
const run = promisify(execFile);

test('kill -9 in the middle of backups loses nothing acknowledged, and the next start just works', {
  skip,
}, async (t) => {
  const [random, scratch, daemon] = [seededRandom(), scratchDirectory(), new Daemon()];
  t.after(() => daemon.stop());
  const corpus = random.text(8 * MiB);
  // Each backup is partly new, and partly what earlier ones hold, finished or not.
  const sent = new Map();
  const contentOf = (name) =>
    Buffer.concat([seededRandom(name).text(sent.get(name)), corpus.subarray(0, 4 * sent.get(name))]);
  const acknowledged = new Set();
  const urlOf = (name) => `nfs://127.0.0.1/backup/${name}?nfsport=${daemon.ports.nfs}&mountport=${daemon.ports.nfs}`;
  const clients = {
    async nfs(name, signal) {
      writeFileSync(join(scratch, 'source'), contentOf(name));
      await run('nfs-cp', [join(scratch, 'source'), urlOf(name)], { signal, killSignal: 'SIGKILL' });
    },
    put: (name) => daemon.api.upload(putFile, { path: `backup/${name}` }, [contentOf(name)]),
  };

  for (let round = 0; round < ROUNDS; round++) {
    await daemon.start();
    // libnfs would go on trying to reconnect.
    const abort = new AbortController();
    const writers = Object.entries(clients).map(async ([client, send]) => {
      for (let count = 0; ; count++) {
        const name = `${client}-${round}-${count}`;
        sent.set(name, random.integer(1, 2 * MiB));
        await send(name, abort.signal);
        acknowledged.add(name);
      }
    });
    const ended = Promise.allSettled(writers);
    await eventually(() => acknowledged.has(`nfs-${round}-0`), 'a first backup');
    await sleep(random.integer(0, 300));
    abort.abort();
    await daemon.kill();
    await ended;
  }

  await daemon.start();
  const present = new Set();
  for await (const { name } of daemon.api.all(listFiles, { path: 'backup' })) present.add(name);
  assert.ok(acknowledged.size < sent.size);
  for (const name of acknowledged) assert.ok(present.has(name), `${name} is gone`);
  for (const name of present) {
    // A file that NFS left unfinished must still be readable. One that `put` left is whole or absent.
    const bytes = await buffer((await daemon.api.download(getFile, { path: `backup/${name}` })).chunks);
    if (acknowledged.has(name) || name.startsWith('put')) assert.ok(bytes.equals(contentOf(name)), `${name} differs`);
  }
  const lastOverNfs = [...acknowledged].findLast((name) => name.startsWith('nfs'));
  rmSync(join(scratch, 'source'));
  await run('nfs-cp', [urlOf(lastOverNfs), join(scratch, 'source')]);
  assert.ok(readFileSync(join(scratch, 'source')).equals(contentOf(lastOverNfs)));
});
