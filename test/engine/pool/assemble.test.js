import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, renameSync, symlinkSync, writeFileSync } from 'node:fs';
import { test } from 'node:test';
import { createPool, openPool } from '#capstan/engine/index.js';
import { loops } from '#capstan/engine/native/index.js';
import { diskPaths, filesUnder, flipByte } from '../../rigs/pool.js';

async function closedPool(count) {
  const disks = diskPaths(count);
  await (await createPool({ disks })).close();
  return disks;
}

test('a missing pool, an existing one and a bad shape are each refused by name', async () => {
  await assert.rejects(openPool({ disks: diskPaths(2) }), { code: 'not-found', message: /disk0.*capstan init/ });
  await assert.rejects(createPool({ disks: await closedPool(1) }), { code: 'exists', message: /capstan recover/ });
  await assert.rejects(createPool({ disks: diskPaths(2), parity: 2 }), { code: 'invalid', message: /from 0 to 1/ });
  await assert.rejects(createPool({ disks: diskPaths(1), stripeBytes: 1000 }), { code: 'invalid' });
  const mixed = [...(await closedPool(1)), ...(await closedPool(1))];
  await assert.rejects(openPool({ disks: mixed }), { code: 'invalid', message: /different pools/ });
});

test('one directory cannot be two disks', async () => {
  const [disk, alias] = diskPaths(2);
  mkdirSync(disk);
  symlinkSync(disk, alias);
  await assert.rejects(createPool({ disks: [disk, disk] }), { code: 'invalid', message: /named twice/ });
  await assert.rejects(createPool({ disks: [disk, alias] }), { code: 'invalid', message: /same directory/ });
  assert.deepEqual(readdirSync(disk), []);
});

test('a directory that cannot be written is named', async () => {
  const [file] = diskPaths(1);
  writeFileSync(file, '');
  await assert.rejects(createPool({ disks: [`${file}/pool`] }), { message: /^cannot write to .*disk0\/pool .*Check/ });
});

test('a newer format asks for an upgrade', async () => {
  const disks = await closedPool(1);
  const [path] = filesUnder(disks[0], /label/);
  const label = readFileSync(path);
  label.writeUInt32LE(2, 12);
  label.writeUInt32LE(loops.crc32c(label.subarray(12, 20 + label.readUInt32LE(16))), 8);
  writeFileSync(path, label);
  await assert.rejects(openPool({ disks }), { code: 'unsupported', message: /version 2.*Upgrade/ });
});

test('either copy of the label is enough', async () => {
  const disks = await closedPool(1);
  for (const path of filesUnder(disks[0], /label/)) {
    flipByte(path, 30);
    await (await openPool({ disks })).close();
  }
});

test('a second process is kept out until the first is killed', async () => {
  const disks = await closedPool(1);
  const script = `const { openPool } = await import('#capstan/engine/pool/index.js');
    globalThis.pool = await openPool({ disks: ${JSON.stringify(disks)} });
    console.log('open');
    process.stdin.resume();`;
  const holder = spawn(process.execPath, ['--input-type=module', '-e', script], { stdio: ['pipe', 'pipe', 'inherit'] });
  await once(holder.stdout, 'data');
  const refusal = await openPool({ disks }).catch((error) => error);
  holder.kill('SIGKILL');
  await once(holder, 'exit');
  assert.equal(refusal.code, 'busy');
  await (await openPool({ disks })).close();
});

test('nothing is written to the empty mount point of an unmounted disk', async () => {
  const disks = diskPaths(3);
  const write = async (pool, id) => {
    await pool.writeContainer(id, [Buffer.alloc(100_000)], 'standard');
    await (await pool.createLog(`log-${id}`)).append(Buffer.from('record'));
    await pool.close();
  };
  const pool = await createPool({ disks });
  renameSync(disks[0], `${disks[0]}-unmounted`);
  mkdirSync(disks[0]);
  await write(pool, 1);
  await write(await openPool({ disks }), 2);
  assert.deepEqual(readdirSync(disks[0]), []);
});

test('two halves of a mirror that were used apart are not joined', async () => {
  const disks = await closedPool(2);
  for (const disk of disks) await (await openPool({ disks: [disk] })).close();
  await assert.rejects(openPool({ disks }), { code: 'invalid', message: /without the other/ });
});
