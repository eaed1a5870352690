// Turns a copy of the base layer into the appliance's root file system.
import { copyFileSync, cpSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot } from '../debian-root.js';
import { run, write } from '../tools.js';

const ENABLED = [
  'systemd-networkd.service',
  'capstan-identity.service',
  'capstan-banner.path',
  'serial-getty@ttyS0.service',
];
/** Capstan runs a Samba of its own, and watches the drives itself. */
const MASKED = ['smbd.service', 'nmbd.service', 'samba-ad-dc.service', 'smartmontools.service'];

export function installSystem(root, deb, { rootUuid, sshKeys }) {
  copyFileSync(deb, join(root, 'tmp/capstan.deb'));
  run(...inRoot(root, 'dpkg', '--force-unsafe-io', '--install', '/tmp/capstan.deb'));
  rmSync(join(root, 'tmp/capstan.deb'));

  cpSync(new URL('tree', import.meta.url), root, { recursive: true });
  run('chmod', ['-R', 'go-w', join(root, 'etc'), join(root, 'usr/lib/capstan-appliance')]);
  run(...inRoot(root, 'systemctl', 'enable', ...ENABLED));
  run(...inRoot(root, 'systemctl', 'mask', ...MASKED));
  write(join(root, 'etc/fstab'), `UUID=${rootUuid} / ext4 errors=remount-ro,x-systemd.growfs 0 1\n`);
  write(join(root, 'etc/hosts'), '127.0.0.1 localhost\n::1 localhost\n');
  write(join(root, 'etc/default/locale'), 'LANG=C.UTF-8\n');
  mkdirSync(join(root, 'etc/issue.d'), { recursive: true });
  symlinkSync('/run/capstan.issue', join(root, 'etc/issue.d/capstan.issue'));
  if (sshKeys) write(join(root, 'root/.ssh/authorized_keys'), sshKeys, 0o600);

  // Each appliance makes its own. An empty machine-id is filled at boot without systemd's first-boot questions.
  run(...inRoot(root, 'sh', '-c', 'rm -f /etc/ssh/ssh_host_* /etc/hostname /var/lib/systemd/random-seed'));
  write(join(root, 'etc/machine-id'), '');
}
