import { debianRoot } from '../debian-root.js';

const PACKAGES = {
  boot: ['linux-image-amd64', 'zstd', 'grub-pc-bin', 'grub-efi-amd64-signed', 'shim-signed'],
  system: ['systemd-sysv', 'systemd-resolved', 'systemd-timesyncd', 'udev', 'dbus', 'netbase', 'ca-certificates'],
  capstan: ['libatomic1', 'e2fsprogs', 'fuse3', 'samba', 'samba-vfs-modules', 'smartmontools', 'procps'],
  banner: ['curl', 'jq', 'openssl'],
  administration: ['openssh-server', 'iproute2', 'bash-completion', 'less', 'nano'],
};

/** All of the image that comes from Debian. */
export const baseLayer = () => debianRoot('image-base', Object.values(PACKAGES).flat());
