// An appliance with very many files and cartridges, and a backup that goes on until it is stopped.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { addCartridges } from '#capstan/appliance/api/schema/cartridges.js';
import { changeLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { openStorage } from '#capstan/appliance/storage.js';
import { silentLog } from '#capstan/common/log.js';
import { MiB } from '#capstan/common/units.js';
import { FileSystem } from '#capstan/nas/index.js';
import { BIN } from './daemon.js';
import { FILE } from './file-system.js';
import { seededRandom } from './random.js';

const FILES_AT_ONCE = 1000;
const DEFAULT_CARTRIDGES = 20;

export const fileName = (index) => `file-${String(index).padStart(6, '0')}`;

/** Makes empty files in the share `backup`, before the daemon first starts. A client would take minutes. */
export async function makeFiles(data, count) {
  const engine = await openStorage(data, silentLog);
  const fs = await FileSystem.open({ engine, retentionNowMs: Date.now });
  const directory = await fs.inode((await fs.shares.create('backup')).root);
  for (let first = 0; first < count; first += FILES_AT_ONCE) {
    const names = Array.from({ length: Math.min(FILES_AT_ONCE, count - first) }, (_, index) => fileName(first + index));
    await Promise.all(names.map((name) => fs.names.create({ directory, name }, FILE)));
  }
  await fs.close();
  await engine.close();
}

/** Fills a slot of `vtl0` for each cartridge. */
export async function makeCartridges({ api }, count) {
  await api.call(changeLibrary, { name: 'vtl0', slots: count });
  await api.call(addCartridges, { count: count - DEFAULT_CARTRIDGES });
}

/** Feeds `capstan put` as fast as it reads. The data repeats, so that it never fills the disk. Returns its `stop`. */
export function startEndlessBackup({ data }, path) {
  const child = spawn(process.execPath, [BIN, '--data', data, 'put', '-', path], {
    stdio: ['pipe', 'ignore', 'inherit'],
  });
  const exited = once(child, 'exit');
  const block = seededRandom().text(16 * MiB);
  child.stdin.on('error', () => {}).on('drain', () => child.stdin.write(block));
  child.stdin.write(block);
  return async () => {
    child.stdin.end();
    assert.deepEqual(await exited, [0, null]);
  };
}
