import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, renameSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { cacheDirectory, scratchDirectory } from './scratch.js';

const isInstalled = (name) =>
  /^Status: install ok installed$/m.test(
    spawnSync('dpkg-query', ['--status', name], { encoding: 'utf8' }).stdout ?? '',
  );

// Test files run side by side, so they take turns at apt. SYSTEMD_OFFLINE keeps a package from starting its service.
function apt(...args) {
  execFileSync('flock', [join(tmpdir(), 'capstan-apt.lock'), 'apt-get', '-qq', ...args], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive', SYSTEMD_OFFLINE: '1' },
  });
}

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
  const missing = names.filter((name) => !isInstalled(name));
  if (missing.length === 0) return false;
  if (process.getuid() !== 0 || spawnSync('apt-get', ['--version']).status !== 0) {
    return skipBecause(`needs Debian's packages: sudo apt-get install ${missing.join(' ')}`);
  }
  apt('update');
  apt('install', '--yes', '--no-install-recommends', ...missing);
  return false;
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
