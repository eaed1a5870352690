import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { addCopy, listCopies } from '#capstan/appliance/api/schema/offsite.js';
import { startDaemon } from '../rigs/daemon.js';
import { scratchDirectory } from '../rigs/scratch.js';

test('a copy is added only once its credentials are saved, and a refused one changes none', async (t) => {
  const { api, data } = await startDaemon(t);
  const path = join(data, 'offsite-credentials.json');
  const copy = { url: scratchDirectory(), key: Buffer.alloc(32, 'k').toString('base64'), schedule: 'off' };
  const add = (name, accessKeyId) =>
    api.call(addCopy, { ...copy, name, secret: { accessKeyId, secretAccessKey: 's' } });

  writeFileSync(path, 'damaged');
  await assert.rejects(add('vault', 'first'), /offsite-credentials\.json/);
  assert.deepEqual(await api.call(listCopies, {}), []);

  rmSync(path);
  await add('vault', 'first');
  await assert.rejects(add('vault', 'second'), /already an off-site copy/);
  await assert.rejects(add('other', 'third'), /holds a copy already/);
  assert.deepEqual(JSON.parse(readFileSync(path)).copies, [['vault', { accessKeyId: 'first', secretAccessKey: 's' }]]);
});
