import { existsSync } from 'node:fs';
import { chmod, copyFile, mkdir, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ETC_DIRECTORY, type SambaSetup, SHARES_DIRECTORY, sambaFiles } from './config.js';

const SUBDIRECTORIES = ['private', 'lock', 'run', 'ncalrpc', ETC_DIRECTORY, SHARES_DIRECTORY];
/** What Samba needs of the host's /etc, to find its libraries, the time zone and its own name. */
const HOST_FILES = ['ld.so.cache', 'localtime', 'hosts'];

/** Nothing in it needs to outlast a run of Samba, so nothing that a crash left can be in the way. */
export async function makeStateDirectory(directory: string): Promise<void> {
  await rm(directory, { recursive: true, force: true });
  for (const name of ['.', ...SUBDIRECTORIES]) {
    await mkdir(join(directory, name), { recursive: true });
    await chmod(join(directory, name), name === 'private' ? 0o700 : 0o755);
  }
  for (const name of HOST_FILES.filter((it) => existsSync(join('/etc', it)))) {
    await copyFile(join('/etc', name), join(directory, ETC_DIRECTORY, name));
  }
}

/** Samba may read any of them meanwhile, and must never find one half written. */
export async function writeSambaFiles(directory: string, setup: SambaSetup): Promise<void> {
  for (const [name, lines] of Object.entries(sambaFiles(setup))) {
    const path = join(directory, name);
    await writeFile(`${path}.new`, `${lines.join('\n')}\n`);
    await chmod(`${path}.new`, name.startsWith('private/') ? 0o600 : 0o644);
    await rename(`${path}.new`, path);
  }
}
