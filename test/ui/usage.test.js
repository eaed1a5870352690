import assert from 'node:assert/strict';
import { test } from 'node:test';
import { runCapstan } from '../rigs/daemon.js';
import { scratchDirectory } from '../rigs/scratch.js';

for (const group of ['share', 'library']) {
  test(`${group} add --compliance without --retain is a usage error`, async () => {
    const { code, stderr } = await runCapstan(['--data', scratchDirectory(), group, 'add', 'vault', '--compliance']);
    assert.match(stderr, /needs? --retain DURATION.*--help/);
    assert.equal(code, 2);
  });
}
