// GRUB for BIOS and for UEFI. grub-install wants a mounted disk, so its work is done by hand.
import { copyFileSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { inRoot } from '../debian-root.js';
import { run, write } from '../tools.js';

export const SECTOR_BYTES = 512;

/** Where Debian's signed GRUB looks for its menu. The one for BIOS is told to look there too. */
const MENU_DIRECTORY = 'EFI/debian';
const KERNEL_ARGUMENTS = 'ro quiet console=ttyS0,115200 console=tty0 fsck.repair=yes';
const BIOS_MODULES = 'biosdisk part_gpt fat ext2 search normal linux serial terminal test'.split(' ');

/** From GRUB's manual and boot.h: where each of its first two sectors holds the number of the next. */
const BOOT_IMG = { codeBytes: 440, coreSectorAt: 0x5c };
const CORE_IMG = { secondSectorAt: 0x1f4 };

// Debian keeps these links pointing at its newest two kernels, so the menu never changes.
const menu = (rootUuid) => `set timeout=1
if [ "$grub_platform" = pc ]; then
  if serial --speed=115200; then
    terminal_input --append serial
    terminal_output --append serial
  fi
else
  insmod all_video
fi
search --no-floppy --fs-uuid --set=root ${rootUuid}
menuentry 'Capstan' {
  linux /vmlinuz root=UUID=${rootUuid} ${KERNEL_ARGUMENTS}
  initrd /initrd.img
}
menuentry 'Capstan, with the previous kernel' {
  linux /vmlinuz.old root=UUID=${rootUuid} ${KERNEL_ARGUMENTS}
  initrd /initrd.img.old
}
`;

/** Fills `directory` with the files of the EFI system partition. Shim lets it boot under Secure Boot. */
export function stageEfiFiles(root, directory, rootUuid) {
  write(join(directory, MENU_DIRECTORY, 'grub.cfg'), menu(rootUuid));
  mkdirSync(join(directory, 'EFI/BOOT'));
  copyFileSync(join(root, 'usr/lib/shim/shimx64.efi.signed'), join(directory, 'EFI/BOOT/BOOTX64.EFI'));
  copyFileSync(
    join(root, 'usr/lib/grub/x86_64-efi-signed/grubx64.efi.signed'),
    join(directory, 'EFI/BOOT/grubx64.efi'),
  );
}

/** The code for the disk's first sector, and the rest of GRUB, which must be put at `coreSector`. */
export function biosLoader(root, coreSector, efiPartitionNumber) {
  const prefix = `--prefix=(,gpt${efiPartitionNumber})/${MENU_DIRECTORY}`;
  run(...inRoot(root, 'grub-mkimage', '--format=i386-pc', prefix, '--output=/tmp/core.img', ...BIOS_MODULES));
  const core = readFileSync(join(root, 'tmp/core.img'));
  rmSync(join(root, 'tmp/core.img'));
  const boot = readFileSync(join(root, 'usr/lib/grub/i386-pc/boot.img')).subarray(0, BOOT_IMG.codeBytes);
  boot.writeBigUInt64LE(BigInt(coreSector), BOOT_IMG.coreSectorAt);
  core.writeBigUInt64LE(BigInt(coreSector + 1), CORE_IMG.secondSectorAt);
  return { boot, core };
}
