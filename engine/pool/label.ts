import { checkVersion } from '../../common/format-version.js';
import { loops } from '../native/index.js';

const FORMAT_VERSION = 1;

export interface LabelledDisk {
  id: string;
  /** Where it was last seen: for messages only. */
  path: string;
  /** Its data is being moved to the others, and nothing new is put on it. */
  leaving?: boolean;
  /** The generation from which its logs have missed changes, and are not to be read. */
  behindSince?: number;
}

/** What every disk says of the whole pool. The highest generation is the truth. */
export interface Label {
  poolId: string;
  generation: number;
  /** Absent when it follows the number of disks. */
  parity?: number;
  stripeBytes: number;
  disks: LabelledDisk[];
}

const MAGIC = Buffer.from('CAPSTAN\0');
const AT = { checksum: 8, version: 12, length: 16, text: 20 } as const;

export function encodeLabel(label: Label): Buffer {
  const text = Buffer.from(JSON.stringify(label));
  const bytes = Buffer.concat([MAGIC, Buffer.alloc(AT.text - MAGIC.length), text]);
  bytes.writeUInt32LE(FORMAT_VERSION, AT.version);
  bytes.writeUInt32LE(text.length, AT.length);
  bytes.writeUInt32LE(loops.crc32c(bytes.subarray(AT.version)), AT.checksum);
  return bytes;
}

/** Undefined if the bytes are torn or rotten. */
export function decodeLabel(bytes: Buffer, diskPath: string): Label | undefined {
  if (bytes.length < AT.text || !bytes.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
  const end = AT.text + bytes.readUInt32LE(AT.length);
  if (loops.crc32c(bytes.subarray(AT.version, end)) !== bytes.readUInt32LE(AT.checksum)) return undefined;
  checkVersion(`the pool on ${diskPath}`, bytes.readUInt32LE(AT.version), FORMAT_VERSION);
  return JSON.parse(bytes.toString('utf8', AT.text, end)) as Label;
}

export const parityOf = (label: Label): number => {
  const count = label.disks.filter((disk) => !disk.leaving).length;
  return label.parity ?? (count >= 5 ? 2 : Math.min(1, count - 1));
};

/**
 * Whether the disk `id`, whose own label is `own`, went on taking changes after `newest`'s disks had gone on without
 * it. Then there are two histories, and only a person can choose.
 */
export function hasForked(id: string, own: Label, newest: Label): boolean {
  const behindSince = (label: Label, diskId: string) => label.disks.find((disk) => disk.id === diskId)?.behindSince;
  const leftAt = behindSince(newest, id);
  const current = own.disks.filter((disk) => disk.behindSince === undefined);
  return (
    leftAt !== undefined &&
    own.generation >= leftAt &&
    current.every((disk) => behindSince(newest, disk.id) !== undefined)
  );
}
