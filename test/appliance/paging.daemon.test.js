import assert from 'node:assert/strict';
import { test } from 'node:test';
import { listCartridges } from '#capstan/appliance/api/schema/cartridges.js';
import { listFiles, removeFile } from '#capstan/appliance/api/schema/files.js';
import { fileName, makeCartridges, makeFiles } from '../rigs/crowd.js';
import { startDaemon } from '../rigs/daemon.js';
import { scratchDirectory } from '../rigs/scratch.js';

test('long lists come in pages that miss and repeat nothing, even as they change', async (t) => {
  const data = scratchDirectory();
  const names = Array.from({ length: 2500 }, (_, index) => fileName(index));
  await makeFiles(data, names.length);
  const daemon = await startDaemon(t, { data });
  await makeCartridges(daemon, 5000);

  for (const [operation, params] of [
    [listFiles, { path: 'backup' }],
    [listFiles, { path: 'tape:' }],
    [listCartridges, {}],
  ]) {
    assert.equal((await daemon.api.call(operation, params)).items.length, 100);
  }
  assert.equal(new Set((await daemon.json('tape', 'list')).map(({ barcode }) => barcode)).size, 5000);

  const seen = [];
  for await (const { name } of daemon.api.all(listFiles, { path: 'backup', limit: 500 })) {
    if (seen.push(name) % 500 === 0) await daemon.api.call(removeFile, { path: `backup/${name}` });
  }
  assert.deepEqual(seen, names);
  assert.equal((await daemon.json('ls', 'backup')).length, 2495);
});
