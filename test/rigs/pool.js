import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchDirectory } from './scratch.js';

/** Paths for that many disks, none of which exists yet. */
export function diskPaths(count) {
  const root = scratchDirectory();
  return Array.from({ length: count }, (_, index) => join(root, `disk${index}`));
}

/** The files under a directory whose paths match. */
export function filesUnder(directory, pattern = /./) {
  return readdirSync(directory, { recursive: true })
    .sort()
    .map((name) => join(directory, name))
    .filter((path) => pattern.test(path) && statSync(path).isFile());
}

export function flipByte(path, offset) {
  const bytes = readFileSync(path);
  bytes[offset] ^= 0x55;
  writeFileSync(path, bytes);
}

/** Overwrites stretches of every file on a disk with random bytes, about one stretch in each `everyBytes`. */
export function rot(disk, random, everyBytes = 20_000) {
  for (const path of filesUnder(disk)) {
    const bytes = readFileSync(path);
    for (let count = Math.ceil(bytes.length / everyBytes); count > 0; count--) {
      random.bytes(random.integer(1, 600)).copy(bytes, random.integer(0, bytes.length - 1));
    }
    writeFileSync(path, bytes);
  }
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function readRange(pool, id, offset, length) {
  const target = new Uint8Array(new SharedArrayBuffer(length)).fill(0xee);
  await pool.readContainer(id, offset, target);
  return Buffer.from(target);
}
