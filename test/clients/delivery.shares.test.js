// However a backup arrives, it takes about the same space.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { after, test } from 'node:test';
import { createSnapshot } from '#capstan/appliance/api/schema/snapshots.js';
import { getStatus } from '#capstan/appliance/api/schema/status.js';
import { KiB, MiB } from '#capstan/common/units.js';
import { startDaemon } from '../rigs/daemon.js';
import { needsPackages } from '../rigs/debian.js';
import { enterNamespace } from '../rigs/namespace.js';
import { seededRandom } from '../rigs/random.js';
import { openMountedFile } from '../rigs/random-edits.js';
import { scratchDirectory } from '../rigs/scratch.js';
import { nfsUrl, openNfsFile, run } from '../rigs/share-clients.js';
import { randomFiles, tarOf, writeTree } from '../rigs/trees.js';

const skip = needsPackages('libnfs-dev', 'libnfs-utils', 'gcc', 'libc6-dev') || enterNamespace();
const random = seededRandom();
const mount = join(scratchDirectory(), 'mount');
const daemon = await startDaemon({ after }, { flags: ['--mount', mount] });
const sizes = Object.entries(randomFiles(random, 200, 350 * KiB)).map(([path, { length }]) => [path, length]);

/** Every tree has the same shape and new contents. Each file is in its tar twice, so that missed duplicates show. */
function newBackup() {
  const tree = writeTree(Object.fromEntries(sizes.map(([path, length]) => [path, random.text(length)])));
  return { tree, tar: tarOf(tree, '--hard-dereference', '.') };
}

const piecesOf = (tar, sizeBytes) =>
  Array.from({ length: Math.ceil(tar.length / sizeBytes) }, (_, index) => index * sizeBytes);

async function writePieces(file, tar, offsets, lengthBytes, commitEvery = Infinity) {
  for (const [index, offset] of offsets.entries()) {
    await file.write(offset, tar.subarray(offset, offset + lengthBytes));
    if ((index + 1) % commitEvery === 0) await file.sync();
  }
  await file.close();
}

let stepCount = 0;

/** How much the pool grows by a step, which is given a path to write to. */
async function growthBy(step) {
  const stored = async () => (await daemon.api.call(getStatus, {})).storedBytes;
  const [before, name] = [await stored(), `step-${++stepCount}`];
  await step(`backup/${name}`);
  // A snapshot has the engine deduplicate what it still holds, as it otherwise would after 30 idle seconds.
  await daemon.api.finish(await daemon.api.start(createSnapshot, { share: 'backup', name }));
  return (await stored()) - before;
}

const spaceFor = (deliver, tar) =>
  growthBy(async (path) => {
    await deliver(path, tar);
    assert.ok((await run('nfs-cat', nfsUrl(daemon, path))).equals(tar));
  });

const overNfs = (path) => openNfsFile(nfsUrl(daemon, path));
const orderly = (path, tar) => writePieces(overNfs(path), tar, piecesOf(tar, 1 * MiB), 1 * MiB);
const first = newBackup();
const orderlyBytes = skip || (await spaceFor(orderly, first.tar));

const WAYS = {
  'shuffled and overlapping, with frequent COMMITs'(path, tar) {
    const ranked = piecesOf(tar, 128 * KiB).map((offset) => [offset + random.integer(0, 8 * MiB), offset]);
    const offsets = ranked.sort(([a], [b]) => a - b).map(([, offset]) => offset);
    return writePieces(overNfs(path), tar, offsets, 140 * KiB, 8);
  },
  async 'as Samba passes it on from Windows: length first, header last'(path, tar) {
    const file = await openMountedFile(join(mount, path));
    await file.truncate(tar.length);
    await writePieces(file, tar, [...piecesOf(tar, 1 * MiB), 0], 1 * MiB);
  },
  backwards: (path, tar) => writePieces(overNfs(path), tar, piecesOf(tar, 256 * KiB).reverse(), 256 * KiB),
};

for (const [way, deliver] of Object.entries(WAYS)) {
  test(`a tar written ${way} takes within 5% of the space of an orderly one`, { skip }, async (t) => {
    const { tar } = newBackup();
    const bytes = await spaceFor(deliver, tar);
    t.diagnostic(`${(bytes / orderlyBytes).toFixed(3)} times`);
    assert.ok(orderlyBytes > 0.2 * tar.length && orderlyBytes < 0.3 * tar.length, `${orderlyBytes} of ${tar.length}`);
    assert.ok(bytes <= 1.05 * orderlyBytes, `${bytes} against ${orderlyBytes}`);
  });
}

test('small files deduplicate against the same files inside a tar', { skip }, async (t) => {
  const bytes = await growthBy((path) => run('cp', '-r', first.tree, join(mount, path)));
  t.diagnostic(`${(bytes / orderlyBytes).toFixed(3)} times`);
  assert.ok(bytes < 0.15 * orderlyBytes, `${bytes} against ${orderlyBytes}`);
});
