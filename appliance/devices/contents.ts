// What a device holds, read from the device itself: udev's record of it can be stale.
import { createHash } from 'node:crypto';
import { open } from 'node:fs/promises';
import { KiB, MiB } from '../../common/units.js';
import type { Device } from '../api/schema/devices.js';
import { directoryOf, FILE_SYSTEM } from './mounts.js';
import { tool } from './tool.js';

const END_BYTES = 4 * MiB;
const SAMPLE_BYTES = 64 * KiB;
const SAMPLE_COUNT = 128;

/** Ordinary words for the names that wipefs(8) gives. */
const KINDS: Record<string, string> = {
  gpt: 'a partition table',
  PMBR: 'a partition table',
  dos: 'a partition table',
  LVM2_member: 'an LVM volume',
  linux_raid_member: 'part of a RAID array',
  zfs_member: 'part of a ZFS pool',
  crypto_LUKS: 'an encrypted volume',
};

interface Signature {
  type: string;
  uuid: string | null;
  label: string | null;
}

export type Contents = Pick<Device, 'state' | 'contents' | 'fingerprint' | 'directory'>;

/** `identity` goes into the fingerprint, so that consent for one device does not cover its twin. */
export async function readContents(path: string, sizeBytes: number, identity: string): Promise<Contents> {
  const { signatures = [] }: { signatures?: Signature[] } = JSON.parse(
    (await tool('wipefs', '--no-act', '--json', path)) || '{}',
  );
  const [first] = signatures;
  const isOurs = signatures.length === 1 && first?.type === FILE_SYSTEM.type && first.label === FILE_SYSTEM.label;
  const hash = createHash('sha256').update(JSON.stringify([identity, sizeBytes, signatures]));
  // Ours may be mounted, and then changes as it is read.
  const data = isOurs ? undefined : await firstData(path, sizeBytes);
  const fingerprint = hash
    .update(data ?? '')
    .digest('hex')
    .slice(0, 16);

  if (isOurs && first.uuid) {
    return { state: 'capstan', contents: 'part of a Capstan pool', fingerprint, directory: directoryOf(first.uuid) };
  }
  if (!first && !data) return { state: 'blank', contents: 'nothing', fingerprint };
  const contents = [...new Set(signatures.map(nameOf))].join(' and ') || 'data of an unknown kind';
  return { state: 'occupied', contents, fingerprint };
}

function nameOf({ type, label }: Signature): string {
  return `${KINDS[type] ?? `a volume of type ${type}`}${label ? ` named "${label}"` : ''}`;
}

/** A raw archive or a plainly encrypted disk has no signature. Reading everything would take hours, so it samples. */
async function firstData(path: string, sizeBytes: number): Promise<Buffer | undefined> {
  const samples = Array.from({ length: SAMPLE_COUNT }, (_, index) => ({
    position: Math.floor((sizeBytes / SAMPLE_COUNT) * index),
    length: SAMPLE_BYTES,
  }));
  const ends = [0, Math.max(0, sizeBytes - END_BYTES)].map((position) => ({ position, length: END_BYTES }));
  const device = await open(path, 'r');
  try {
    for (const { position, length } of [...ends, ...samples]) {
      const { buffer } = await device.read({ buffer: Buffer.alloc(length), position });
      if (!buffer.equals(Buffer.alloc(length))) return buffer;
    }
    return undefined;
  } finally {
    await device.close();
  }
}
