// The Debian packages of this machine, which the builds and the tests add to.
import { execFileSync, spawnSync } from 'node:child_process';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const isInstalled = (name) =>
  /^Status: install ok installed$/m.test(
    spawnSync('dpkg-query', ['--status', name], { encoding: 'utf8' }).stdout ?? '',
  );

// Test files run side by side, so they take turns at apt. SYSTEMD_OFFLINE keeps a package from starting its service.
export function apt(...args) {
  execFileSync('flock', [join(tmpdir(), 'capstan-apt.lock'), 'apt-get', '-qq', ...args], {
    stdio: ['ignore', 'ignore', 'inherit'],
    env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive', SYSTEMD_OFFLINE: '1' },
  });
}

/** Installs those that are missing. Without root or apt, it returns what the user must do, as "needs ...". */
export function installPackages(names) {
  const missing = names.filter((name) => !isInstalled(name));
  if (missing.length === 0) return undefined;
  if (process.getuid() !== 0 || spawnSync('apt-get', ['--version']).status !== 0) {
    return `needs Debian's packages: sudo apt-get install ${missing.join(' ')}`;
  }
  apt('update');
  apt('install', '--yes', '--no-install-recommends', ...missing);
  return undefined;
}
