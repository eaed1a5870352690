import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { KiB, MiB } from '#capstan/common/units.js';
import { DirectoryDisk } from '#capstan/engine/pool/directory-disk.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';

test('files written at once are exact, whether or not they can skip the page cache', async () => {
  const random = seededRandom();
  const disk = new DirectoryDisk(scratchDirectory());
  // More than there are aligned buffers, and some too short, too long or of an odd length.
  const lengths = [...Array(12).fill(512 * KiB), 4 * KiB, 9 * MiB, MiB + 1];
  const contents = lengths.map((length) => random.bytes(length));
  const files = await Promise.all(contents.map((_, index) => disk.open(String(index), 'replace')));
  const inParts = (bytes) => [bytes.subarray(0, 1001), bytes.subarray(1001)];
  await Promise.all(files.map((file, index) => file.write(inParts(contents[index]), 0)));
  await files[1].write(inParts(contents[2]), contents[1].length);
  contents[1] = Buffer.concat(contents.slice(1, 3));
  for (const [index, file] of files.entries()) {
    await file.sync();
    await file.close();
    assert.ok(readFileSync(join(disk.path, String(index))).equals(contents[index]), `file ${index}`);
  }
});
