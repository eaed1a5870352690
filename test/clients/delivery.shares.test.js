// However a backup arrives, it takes about the same space. Each way gets a new pool, measured after a clean stop.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { test } from 'node:test';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { Daemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';
import { seededRandom } from '../rigs/random.js';
import { openMountedFile } from '../rigs/random-edits.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { nfsUrl, openNfsFile, run } from '../rigs/share-clients.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const skip = needsPackages('libnfs-dev', 'gcc', 'libc6-dev') || enterNamespace();
const random = seededRandom();
const mount = join(scratchDirectory(), 'mount');
// Each file is in it twice, so that missed duplicates show.
const files = Object.entries(randomFiles(random, 450, 150 * KiB));
const tar = tarOf(
  writeTree(Object.fromEntries(['a', 'b'].flatMap((top) => files.map(([path, it]) => [`${top}/${path}`, it])))),
);

const piecesOf = (sizeBytes) =>
  Array.from({ length: Math.ceil(tar.length / sizeBytes) }, (_, index) => index * sizeBytes);

async function writePieces(file, offsets, lengthBytes, commitEvery = Infinity) {
  for (const [index, offset] of offsets.entries()) {
    await file.write(offset, tar.subarray(offset, offset + lengthBytes));
    if ((index + 1) % commitEvery === 0) await file.sync();
  }
  await file.close();
}

/** How much the pool grows by each of the steps. */
async function growthBy(...steps) {
  const daemon = await new Daemon({ flags: ['--mount', mount] }).start();
  try {
    const stored = async () => (await daemon.api.call(getStatus, {})).storedBytes;
    const growth = [];
    for (const step of steps) {
      const before = await stored();
      await step(daemon);
      await daemon.restart();
      growth.push((await stored()) - before);
    }
    assert.ok((await daemon.run('get', 'backup/a.tar')).bytes.equals(tar));
    return growth;
  } finally {
    await daemon.stop();
  }
}

const overNfs = (daemon) => openNfsFile(nfsUrl(daemon, 'backup/a.tar'));
const orderly = (daemon) => writePieces(overNfs(daemon), piecesOf(1 * MiB), 1 * MiB);
const looseFiles = () => run('cp', '-r', writeTree(Object.fromEntries(files)), join(mount, 'backup/tree'));
const [orderlyBytes, looseBytes] = skip ? [] : await growthBy(orderly, looseFiles);

const WAYS = {
  'shuffled and overlapping, with frequent COMMITs'(daemon) {
    const ranked = piecesOf(128 * KiB).map((offset) => [offset + random.integer(0, 8 * MiB), offset]);
    const offsets = ranked.sort(([a], [b]) => a - b).map(([, offset]) => offset);
    return writePieces(overNfs(daemon), offsets, 140 * KiB, 8);
  },
  async 'as Samba passes it on from Windows: length first, header last'() {
    const file = await openMountedFile(join(mount, 'backup/a.tar'));
    await file.truncate(tar.length);
    await writePieces(file, [...piecesOf(1 * MiB), 0], 1 * MiB);
  },
  backwards: (daemon) => writePieces(overNfs(daemon), piecesOf(256 * KiB).reverse(), 256 * KiB),
};

for (const [way, deliver] of Object.entries(WAYS)) {
  test(`a tar written ${way} takes within 5% of the space of an orderly one`, { skip }, async (t) => {
    const [bytes] = await growthBy(deliver);
    t.diagnostic(`${(bytes / orderlyBytes).toFixed(3)} times`);
    assert.ok(orderlyBytes > 0.2 * tar.length && orderlyBytes < 0.3 * tar.length, `${orderlyBytes} of ${tar.length}`);
    assert.ok(bytes <= 1.05 * orderlyBytes, `${bytes} against ${orderlyBytes}`);
  });
}

test('small files deduplicate against the same files inside a tar', { skip }, (t) => {
  t.diagnostic(`${(looseBytes / orderlyBytes).toFixed(3)} times`);
  assert.ok(looseBytes < 0.15 * orderlyBytes, `${looseBytes} against ${orderlyBytes}`);
});
