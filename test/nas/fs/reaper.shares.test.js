import assert from 'node:assert/strict';
import { test } from 'node:test';
import { isDeepStrictEqual } from 'node:util';
import { eventually } from '../../rigs/daemon.js';
import { DIRECTORY, fileSystemFor } from '../../rigs/file-system.js';

/** More entries than one transaction removes. */
const WIDE = 300;

test('a stop while a wide directory is being removed leaves few orphans, and the next start ends the job', async (t) => {
  const rig = await fileSystemFor(t);
  const empty = await rig.recordCounts();
  const directory = await rig.create('backup/wide', DIRECTORY);
  for (let index = 0; index < 2 * WIDE; index++) await rig.fs.names.create({ directory, name: `${index}` }, DIRECTORY);
  const removing = rig.fs.trees.remove(await rig.place('backup/wide'));
  // Each of these takes a turn at the share, between two batches of the removal.
  for (let turn = 0; turn < 2; turn++) await rig.fs.shares.update('backup', {});
  await rig.fs.close();
  await removing;
  const { orphans } = await rig.recordCounts();
  assert.ok(orphans > 0 && orphans < WIDE, `${orphans} orphans`);
  await rig.reopen();
  await eventually(async () => isDeepStrictEqual(await rig.recordCounts(), empty), 'the orphans to go');
});
