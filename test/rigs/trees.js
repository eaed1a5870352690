import { execFileSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { GiB } from '#capstan/common/units.js';
import { scratchDirectory } from './scratch.js';

/** Writes `files`, an object of contents by relative path, to a new directory, and returns that. */
export function writeTree(files) {
  const root = scratchDirectory();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

/** Files for `writeTree`, mostly small ones, whose paths sort in the order in which they are made. */
export function randomFiles(random, count, maxBytes) {
  const path = (index) => `dir${String(index >> 4).padStart(3, '0')}/file${String(index).padStart(5, '0')}`;
  const content = () => random.text(Math.floor(maxBytes * random.fraction() ** 4));
  return Object.fromEntries(Array.from({ length: count }, (_, index) => [path(index), content()]));
}

/** What GNU tar makes of a directory, in the order of its names. */
export function tarOf(root, ...flags) {
  return execFileSync('tar', ['--create', '--sort=name', ...flags, '--file=-', '.'], { cwd: root, maxBuffer: GiB });
}
