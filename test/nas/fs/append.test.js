import assert from 'node:assert/strict';
import { constants } from 'node:fs';
import { test } from 'node:test';
import { write } from '#capstan/nas/fuse/file-operations.js';
import { fileSystemFor } from '../../rigs/file-system.js';

test('a FUSE append goes after what another protocol has added, whatever size the kernel last saw', async (t) => {
  const rig = await fileSystemFor(t);
  const file = await rig.put('backup/log', 'one ');
  const view = { fs: rig.fs, handle: () => ({ file }) };
  const fields = { offset: 4, size: 4, flags: 0, openFlags: constants.O_WRONLY | constants.O_APPEND };
  const append = () => write(view, { take: () => fields, rest: Buffer.from('end ') });
  await rig.fs.contents.write(file, 4, Buffer.from('two '));
  await Promise.all([append(), append()]);
  assert.equal(await rig.text('backup/log'), 'one two end end ');
});
