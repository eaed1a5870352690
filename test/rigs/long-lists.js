import { addCartridges } from '#capstan/appliance/api/schema/cartridges.js';
import { changeLibrary } from '#capstan/appliance/api/schema/libraries.js';
import { openStorage } from '#capstan/appliance/storage.js';
import { silentLog } from '#capstan/common/log.js';
import { FileSystem } from '#capstan/nas/index.js';
import { FILE } from './file-system.js';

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

/** Fills `vtl0` up to that many. */
export async function makeCartridges({ api }, count) {
  await api.call(changeLibrary, { name: 'vtl0', slots: count });
  await api.call(addCartridges, { count: count - DEFAULT_CARTRIDGES });
}
