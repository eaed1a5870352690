import assert from 'node:assert/strict';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { KiB, MiB } from '#capstan/common/units.js';
import { scratchDirectory } from './scratch.js';
import { run } from './share-clients.js';

const SPAN_BYTES = 6 * MiB;

/** A file in any mounted file system, with the methods that `assertEditsAgree` needs. */
export async function openMountedFile(path) {
  const handle = await open(path, 'w+');
  return {
    write: (offset, bytes) => handle.write(bytes, 0, bytes.length, offset),
    truncate: (sizeBytes) => handle.truncate(sizeBytes),
    sync: () => handle.sync(),
    close: () => handle.close(),
    punch: (offset, length) => run('fallocate', '--punch-hole', '-o', offset, '-l', length, path),
    async read(offset, length) {
      const { buffer, bytesRead } = await handle.read(Buffer.alloc(length), 0, length, offset);
      return buffer.subarray(0, bytesRead);
    },
  };
}

/** Makes the same random edits to `file` and to a plain one, and compares what they read. Returns the last contents. */
export async function assertEditsAgree(file, random, steps) {
  const plain = await openMountedFile(join(scratchDirectory(), 'plain'));
  const both = (method, ...args) => Promise.all([file, plain].map((it) => it[method](...args)));
  const compare = async (offset, length, step) => {
    const [actual, expected] = await both('read', offset, length);
    assert.ok(actual.equals(expected), `step ${step}: ${length} bytes at ${offset} differ`);
    return actual;
  };
  for (let step = 0; step < steps; step++) {
    const offset = random.integer(0, SPAN_BYTES);
    const length = random.integer(1, random.pick([10, 5 * KiB, 200 * KiB, 1500 * KiB]));
    const choice = random.fraction();
    if (choice < 0.45) await both('write', offset, random.chance(0.1) ? Buffer.alloc(length) : random.text(length));
    else if (choice < 0.53) await both('truncate', offset);
    else if (choice < 0.6 && file.punch) await both('punch', offset, length);
    else if (choice < 0.68) await file.sync();
    else await compare(offset, length, step);
  }
  const contents = await compare(0, 2 * SPAN_BYTES, 'last');
  await both('close');
  return contents;
}
