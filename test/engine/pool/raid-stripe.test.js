import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { raidStripeBytes } from '#capstan/engine/pool/raid-stripe.js';
import { needsPackages } from '../../rigs/debian.js';
import { diskPaths, filesUnder } from '../../rigs/pool.js';
import { scratchDirectory } from '../../rigs/scratch.js';

const CHUNK_BYTES = 64 * 1024;
const STRIPE_BYTES = 3 * CHUNK_BYTES;

/** A sysfs with device 9:127 and its partition 259:300. */
function sysfsWith(minimumBytes, optimalBytes) {
  const root = scratchDirectory();
  for (const directory of ['dev/block', 'md/queue', 'md/part']) mkdirSync(join(root, directory), { recursive: true });
  writeFileSync(join(root, 'md/queue/minimum_io_size'), `${minimumBytes}\n`);
  writeFileSync(join(root, 'md/queue/optimal_io_size'), `${optimalBytes}\n`);
  symlinkSync('../../md', join(root, 'dev/block/9:127'));
  symlinkSync('../../md/part', join(root, 'dev/block/259:300'));
  return root;
}

test('the stripe is read from sysfs, for a volume and for its partition', async () => {
  const [volume, partition] = [0x97fn, 0x11032cn];
  assert.equal(await raidStripeBytes(volume, sysfsWith(CHUNK_BYTES, STRIPE_BYTES)), STRIPE_BYTES);
  assert.equal(await raidStripeBytes(partition, sysfsWith(CHUNK_BYTES, STRIPE_BYTES)), STRIPE_BYTES);
  assert.equal(await raidStripeBytes(volume, sysfsWith(4096, 0)), undefined);
  assert.equal(await raidStripeBytes(volume, sysfsWith(4096, 33_553_920)), undefined, 'a USB bridge');
  assert.equal(await raidStripeBytes(0x2an, sysfsWith(CHUNK_BYTES, STRIPE_BYTES)), undefined, 'no block device');
});

test('strace sees only whole stripes at aligned offsets', { skip: needsPackages('strace') }, () => {
  const [disk] = diskPaths(1);
  const traces = scratchDirectory();
  const script = `const { createPool } = await import('#capstan/engine/pool/index.js');
    const pool = await createPool({ disks: [${JSON.stringify(disk)}], stripeBytes: ${STRIPE_BYTES} });
    const log = await pool.createLog('journal');
    for (const size of [1, 5000, 200000, 4200000]) {
      await pool.writeContainer(size, [Buffer.alloc(size, 1), Buffer.alloc(77, 2)], 'standard');
      await log.append(Buffer.alloc(size, 3));
    }
    await pool.care.reinstate(1, [Buffer.alloc(78)], 'standard');
    await pool.close();`;
  const flags = ['-ff', '-y', '-s0', '-e', 'trace=write,writev,pwrite64,pwritev,pwritev2', '-o', join(traces, 'trace')];
  execFileSync('strace', [...flags, process.execPath, '--input-type=module', '-e', script], {
    env: { ...process.env, UV_USE_IO_URING: '0' },
  });
  const lines = filesUnder(traces).flatMap((path) => readFileSync(path, 'utf8').split('\n'));
  const writes = lines.filter((line) => line.includes(disk));
  for (const kind of ['label', 'logs', 'containers', 'staging'])
    assert.ok(
      writes.some((line) => line.includes(kind)),
      kind,
    );
  for (const line of writes) {
    const [, offset, length] = /^pwrite.*, (\d+)\) += (\d+)$/.exec(line);
    assert.deepEqual([offset % STRIPE_BYTES, length % STRIPE_BYTES], [0, 0], line);
  }
});
