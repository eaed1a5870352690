// Debian root file systems, as plain directories.
import { cached, run } from './tools.js';

const SUITE = 'bookworm';

/** The lines of sources.list by which this machine gets the suite. With none, mmdebstrap uses its default. */
function mirrors() {
  const format = 'deb $(REPO_URI) $(RELEASE) main';
  const lines = run('apt-get', ['indextargets', '--format', format, 'Origin: Debian', 'Created-By: Packages']);
  return [...new Set(lines.split('\n'))].filter((line) => new RegExp(` ${SUITE}(-updates|-security)? `).test(line));
}

/** A cached root with these packages: copy it before changing it. It is made anew each month, for Debian's fixes. */
export function debianRoot(name, packages) {
  const [sources, month] = [mirrors(), new Date().toISOString().slice(0, 7)];
  return cached(name, [SUITE, packages, sources, month], (root) => {
    const options = ['--variant=apt', '--dpkgopt=force-unsafe-io', ...packages.map((name) => `--include=${name}`)];
    const safeAgain = '--customize-hook=rm "$1/etc/dpkg/dpkg.cfg.d/99mmdebstrap"';
    // In a mount namespace, so that an interrupted build leaves nothing mounted.
    run('unshare', ['--mount', 'mmdebstrap', ...options, safeAgain, SUITE, root, ...sources]);
  });
}

/** The command line that runs `command` inside `root`, where nothing that it mounts or starts outlives it. */
export function inRoot(root, ...command) {
  const environment = ['PATH=/usr/sbin:/usr/bin', 'HOME=/root', 'LC_ALL=C.UTF-8', 'DEBIAN_FRONTEND=noninteractive'];
  const unshare = ['--pid', '--kill-child', '--mount-proc', `--root=${root}`];
  return ['unshare', [...unshare, 'env', '-i', ...environment, ...command]];
}
