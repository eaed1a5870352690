import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';

const made = [];
process.on('exit', () => {
  for (const directory of made) rmSync(directory, { recursive: true, force: true });
});

/** A new empty directory, removed when the process exits. */
export function scratchDirectory() {
  made.push(mkdtempSync(join(tmpdir(), 'capstan-')));
  return made.at(-1);
}

/** A lasting directory outside the repository, for what is slow to fetch or build. */
export function cacheDirectory(name) {
  const directory = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'capstan', name);
  mkdirSync(directory, { recursive: true });
  return directory;
}
