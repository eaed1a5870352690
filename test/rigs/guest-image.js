// Builds the Debian root disk that the QEMU guest boots. Run this file to build it ahead of the tests.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { cacheDirectory } from './scratch.js';

const SUITE = 'bookworm';
const PACKAGES = [
  ...['linux-image-amd64', 'iproute2', 'kmod', 'mount', 'netbase', 'procps', 'udev', 'util-linux'],
  ...['open-iscsi', 'mtx', 'mt-st', 'sg3-utils'],
  ...['bacula-director-sqlite3', 'bacula-director', 'bacula-sd', 'bacula-fd', 'bacula-console'],
  ...['amanda-server', 'amanda-client', 'libencode-locale-perl', 'libjson-perl'],
  ...['nfs-common', 'cifs-utils', 'rsync', 'attr'],
];

// The guest's process 1 only finds the host's folder; what the guest does comes from there, and needs no new image.
const INIT = `#!/bin/sh
export PATH=/usr/sbin:/usr/bin:/sbin:/bin
modprobe -a 9pnet_virtio 9p
mkdir -p /host
mount -t 9p -o trans=virtio,version=9p2000.L,msize=512000 host /host
exec bash /host/.agent
`;

const KEY = createHash('sha256').update([SUITE, INIT, PACKAGES].join()).digest('hex').slice(0, 16);
const THIS_FILE = fileURLToPath(import.meta.url);
const run = (command, ...args) => execFileSync(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });

/** The host's own Debian mirror if it has one in the usual place, and otherwise mmdebstrap's default. */
const sources = () => ['/etc/apt/sources.list.d/debian.sources'].filter((file) => existsSync(file));

function build(directory) {
  const partial = `${directory}.partial`;
  const root = join(partial, 'root');
  rmSync(partial, { recursive: true, force: true });
  mkdirSync(partial);
  const options = ['--quiet', '--variant=apt', `--include=${PACKAGES}`, '--dpkgopt=force-unsafe-io'];
  // In a mount namespace, so that an interrupted build leaves nothing mounted.
  run('unshare', '--mount', 'mmdebstrap', ...options, SUITE, root, ...sources());
  writeFileSync(join(root, 'guest-init'), INIT, { mode: 0o755 });
  for (const name of ['vmlinuz', 'initrd.img']) {
    const file = readdirSync(join(root, 'boot')).find((entry) => entry.startsWith(name));
    copyFileSync(join(root, 'boot', file), join(partial, name));
  }
  run('mke2fs', '-q', '-t', 'ext4', '-d', root, join(partial, 'disk.img'), '6G');
  rmSync(root, { recursive: true });
  renameSync(partial, directory);
}

const imageDirectory = () => join(cacheDirectory('guest'), KEY);

/** The paths of the kernel, initrd and disk. The first call on a machine takes minutes, and needs the network. */
export function guestImage() {
  const directory = imageDirectory();
  if (!existsSync(directory)) run('flock', `${directory}.lock`, process.execPath, THIS_FILE, '--locked');
  const [kernel, initrd, disk] = ['vmlinuz', 'initrd.img', 'disk.img'].map((name) => join(directory, name));
  return { kernel, initrd, disk };
}

if (process.argv[1] === THIS_FILE) {
  if (process.argv[2] !== '--locked') guestImage();
  else if (!existsSync(imageDirectory())) build(imageDirectory());
}
