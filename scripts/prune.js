import { existsSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';

/** The compiler leaves the output of a source that is gone, which tests could then import and packages would carry. */
export function pruneOutput(sources, output) {
  for (const map of readdirSync(output, { recursive: true }).filter((name) => /\.c?js\.map$/.test(name))) {
    if (existsSync(join(sources, map.replace(/js\.map$/, 'ts')))) continue;
    for (const name of [map.replace(/\.map$/, ''), map]) rmSync(join(output, name), { force: true });
  }
}
