import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, renameSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { apt, installPackages } from '../../packaging/apt.js';
import { cacheDirectory, scratchDirectory } from './scratch.js';

/** The `skip` option for a test that cannot run for this reason. In CI nothing may be skipped, so there it throws. */
export function skipBecause(reason) {
  if (process.env.CI) throw new Error(`CI skips nothing, but this test ${reason}`);
  return reason;
}

/** The `skip` option for a test that needs root. */
export function needsRoot(purpose) {
  return process.getuid() === 0 ? false : skipBecause(`needs root ${purpose}`);
}

/** The `skip` option for a test that needs these Debian packages. As root, it installs them first. */
export function needsPackages(...names) {
  const obstacle = installPackages(names);
  return obstacle ? skipBecause(obstacle) : false;
}

/** Downloads NAME or NAME=VERSION into a scratch directory, and returns the file's path. */
export function downloadPackage(name) {
  const directory = scratchDirectory();
  const options = ['-qq', '-o', `APT::Sandbox::User=${userInfo().username}`];
  execFileSync('apt-get', [...options, 'download', name], { cwd: directory, stdio: ['ignore', 'ignore', 'inherit'] });
  return join(directory, readdirSync(directory)[0]);
}

/**
 * The files of these packages, in a lasting directory that stands in for `/`. For servers, which would start, and bring
 * a mail server with them, if they were installed. What they depend on must be installed.
 */
export function unpackPackages(...names) {
  const root = join(cacheDirectory('packages'), names.join('+'));
  if (existsSync(root)) return root;
  if (process.getuid() === 0) apt('update');
  const partial = mkdtempSync(`${root}.`);
  for (const name of names) execFileSync('dpkg-deb', ['--extract', downloadPackage(name), partial]);
  renameSync(partial, root);
  return root;
}
