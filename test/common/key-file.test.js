import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { readKeyFile } from '#capstan/common/key-file.js';
import { scratchDirectory } from '../rigs/scratch.js';

test('a key that comes through a pipe in pieces is read whole', async () => {
  const path = join(scratchDirectory(), 'pipe');
  execFileSync('mkfifo', [path]);
  const key = readKeyFile(path);
  const pipe = await open(path, 'w');
  await pipe.write('the first half of a key, ');
  await sleep(50);
  await pipe.write('and the second\n').finally(() => pipe.close());
  assert.equal(String(await key), 'the first half of a key, and the second');
});

test('a key file holds at most 4,096 bytes', async () => {
  const path = join(scratchDirectory(), 'key');
  writeFileSync(path, 'k'.repeat(4096));
  assert.equal((await readKeyFile(path)).length, 4096);
  writeFileSync(path, 'k'.repeat(4097));
  await assert.rejects(readKeyFile(path), /is not a key file/);
});
