import { chmod, mkdir, open, rename, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { ETC_FILES, type SambaSetup, SUBDIRECTORIES, sambaFiles } from './config.js';

/** Nothing in it needs to outlast a run of Samba, so nothing that a crash left can be in the way. */
export async function makeStateDirectory(directory: string): Promise<void> {
  await rm(directory, { recursive: true, force: true });
  for (const [name, mode] of Object.entries({ '.': 0o755, ...SUBDIRECTORIES })) {
    await mkdir(join(directory, name), { recursive: true });
    await chmod(join(directory, name), mode);
  }
  for (const name of ETC_FILES) await writeFile(join(directory, name), '');
}

/** Samba may read any of them meanwhile, and must never find one empty. */
export async function writeSambaFiles(directory: string, setup: SambaSetup): Promise<void> {
  for (const [name, lines] of Object.entries(sambaFiles(setup))) {
    const path = join(directory, name);
    const content = Buffer.from(`${lines.join('\n')}\n`);
    // A file that is mounted over another must keep its inode.
    const inPlace = ETC_FILES.includes(name);
    const file = await (inPlace ? open(path, 'r+') : open(`${path}.new`, 'w'));
    try {
      await file.chmod(name.startsWith('private/') ? 0o600 : 0o644);
      await file.writeFile(content);
      await file.truncate(content.length);
    } finally {
      await file.close();
    }
    if (!inPlace) await rename(`${path}.new`, path);
  }
}
