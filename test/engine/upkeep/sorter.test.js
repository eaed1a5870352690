import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Scratchpad } from '#capstan/engine/upkeep/scratchpad.js';
import { Sorter } from '#capstan/engine/upkeep/sorter.js';
import { seededRandom } from '../../rigs/random.js';
import { scratchDirectory } from '../../rigs/scratch.js';

for (const [where, memoryBytes, rowCount] of [
  ['in memory', 1 << 20, 10_000],
  ['through a file, in several merges', 1024, 600],
  ['when there are none', 1024, 0],
]) {
  test(`rows come back grouped and in order ${where}`, async () => {
    const random = seededRandom();
    const rows = Array.from({ length: rowCount }, (_, index) => [random.integer(0, 200) * 2 ** 40, index]);
    const directory = scratchDirectory();
    const pad = new Scratchpad(directory, memoryBytes);
    const sorter = new Sorter(pad);
    await sorter.add(rows);
    const keys = [...new Set(rows.map(([key]) => key))].sort((a, b) => a - b);
    const expected = keys.map((key) => rows.filter((row) => row[0] === key));
    for (const _ of ['once', 'again']) {
      const groups = [];
      for await (const group of sorter.groups()) groups.push(group.sort((a, b) => a[1] - b[1]));
      assert.deepEqual(groups, expected);
    }
    assert.deepEqual(readdirSync(directory), []);
    await pad.close();
  });
}

test('notes that cannot be kept name the directory', async () => {
  const pad = new Scratchpad(join(scratchDirectory(), 'gone'), 0);
  await assert.rejects(pad.put(Buffer.alloc(1)), { code: 'io', message: /working notes in .*gone/ });
  await pad.close();
});
