import assert from 'node:assert/strict';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pruneOutput } from '../../scripts/prune.js';
import { writeTree } from '../rigs/trees.js';

const treeOf = (names) => writeTree(Object.fromEntries(names.map((name) => [`part/${name}`, ''])));

test('the build removes the output of a source that is gone, and nothing else', () => {
  const kept = ['bin.cjs', 'bin.cjs.map', 'loops.node', 'main.bundle.js', 'main.js', 'main.js.map'];
  const output = treeOf([...kept, 'gone.js', 'gone.js.map']);
  pruneOutput(treeOf(['bin.cts', 'main.ts']), output);
  assert.deepEqual(readdirSync(join(output, 'part')).sort(), kept);
});
