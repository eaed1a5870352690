import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { Worker } from 'node:worker_threads';
import { LEVELS, loadLoops } from '#capstan/engine/native/index.js';
import { skipBecause } from '../../rigs/debian.js';
import { scratchDirectory } from '../../rigs/scratch.js';

const MODULE = 'dist/engine/native/index.js';
const ADDON = 'dist/engine/native/loops.node';
const { reason } = loadLoops('best').nativeStatus;
const skip = reason && skipBecause(`needs the addon, and ${reason}`);

/** A copy of the built loops and of all that builds them. */
function copyOfProject() {
  const root = scratchDirectory();
  for (const path of ['package.json', 'scripts', 'engine/native/addon', 'dist/engine/native', 'dist/common']) {
    cpSync(path, join(root, path), { recursive: true });
  }
  return root;
}

function statusIn(root, level = '') {
  const script = `import('./${MODULE}').then(({ nativeStatus }) => console.log(JSON.stringify(nativeStatus)))`;
  return JSON.parse(execFileSync(process.execPath, ['-e', script], { cwd: root, env: { CAPSTAN_LOOPS: level } }));
}

function build(root, env) {
  const script = `import('./scripts/build-addon.js').then(({ buildAddon }) => process.exit(buildAddon() ? 0 : 1))`;
  return spawnSync(process.execPath, ['-e', script], { cwd: root, env: { ...process.env, ...env }, encoding: 'utf8' });
}

test('CAPSTAN_LOOPS chooses the level, and a wrong one is named', { skip }, () => {
  assert.equal(statusIn('.').implementation, 'addon');
  assert.equal(statusIn('.', 'portable').instructions.chunk, 'portable');
  assert.equal(statusIn('.', 'twin').implementation, 'twin');
  assert.match(statusIn('.', 'mmx').reason, new RegExp(`"mmx".*${LEVELS.join(', ')}`));
});

test('worker threads load the addon, and work on shared memory', { skip }, async () => {
  const shared = new Uint8Array(new SharedArrayBuffer(3));
  const script = `const { url, shared, index } = require('node:worker_threads').workerData;
    import(url).then(({ loadLoops }) => {
      const { loops, nativeStatus } = loadLoops('best');
      loops.copy(Buffer.from(nativeStatus.implementation[0]), shared, index);
    });`;
  const url = import.meta.resolve('#capstan/engine/native/index.js');
  const work = (index) => once(new Worker(script, { eval: true, workerData: { url, shared, index } }), 'exit');
  await Promise.all([0, 1, 2].map(work));
  assert.equal(Buffer.from(shared).toString(), 'aaa');
});

test('the addon refuses arguments of the wrong type', { skip }, () => {
  const { loops } = loadLoops('best');
  const bytes = new Uint8Array(64);
  assert.throws(() => loops.crc32c('text'), TypeError);
  assert.throws(() => loops.sha256(bytes, [0, 1], bytes), TypeError);
  assert.throws(() => loops.chunk(bytes, bytes), TypeError);
  assert.throws(() => loops.multiplyShards(bytes, [null], bytes), TypeError);
});

test('the twin stands in for an addon that is damaged or missing, and says why', () => {
  const root = copyOfProject();
  writeFileSync(join(root, ADDON), 'not a library');
  assert.match(statusIn(root).reason, /does not load/);
  rmSync(join(root, ADDON));
  assert.match(statusIn(root).reason, /not built/);
});

test('the build leaves an unchanged addon alone, carries on without a compiler, and fails on bad C', { skip }, () => {
  const root = copyOfProject();
  const { mtimeMs } = statSync(join(root, ADDON));
  assert.equal(build(root).status, 0);
  assert.equal(statSync(join(root, ADDON)).mtimeMs, mtimeMs);

  const { status, stderr } = build(root, { CC: 'no-such-compiler' });
  assert.equal(status, 0);
  assert.match(stderr, /no C compiler.*build-essential/);
  assert.ok(!existsSync(join(root, ADDON)));

  writeFileSync(join(root, 'engine/native/addon/loops.h'), '#include "missing.h"');
  assert.equal(build(root).status, 1);
});
