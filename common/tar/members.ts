// Walks a tar by its headers alone. tar-stream must be fed every byte, and knows no sparse files.
import { CapstanError } from '../errors.js';
import { MiB } from '../units.js';
import { BLOCK_BYTES, type Header, padded, parseHeader, parsePaxRecords, textField } from './header.js';
import { type Extent, extentsOf, readOldSparseMap, readPaxSparseMap } from './sparse.js';

const MAX_EXTENDED_BYTES = 8 * MiB;
/** The padding after an archive is at most a tape block. Another archive may follow it. */
const MAX_PADDING_BYTES = 8 * MiB;
const ZERO_BLOCK = Buffer.alloc(BLOCK_BYTES);

/** By type flag. Any other is a file, as POSIX asks. */
const KINDS: Record<string, Member['kind']> = {
  1: 'link',
  2: 'symlink',
  3: 'other',
  4: 'other',
  5: 'directory',
  6: 'other',
  D: 'directory', // of a GNU incremental dump
  M: 'other', // the rest of a file from the volume before
};
const HAS_NO_DATA = /[1-6]/;
const EXTENDS_NEXT = /[LKxX]/;
/** A pax global header, and a GNU volume label. */
const IS_NO_MEMBER = /[gV]/;

/** Gives these bytes, or those before the end. Offsets only ever grow, so a stream will do. */
export type ReadAt = (offset: number, lengthBytes: number) => Promise<Buffer>;

export interface Member extends Omit<Header, 'type'> {
  /** `link` is a hard link, to the member that `link` names. */
  kind: 'file' | 'directory' | 'symlink' | 'link' | 'other';
  /** Of its first header. */
  offset: number;
  dataOffset: number;
  /** Where the next member starts. */
  endOffset: number;
  /** Only for a sparse file. */
  extents?: Extent[];
}

export class MalformedTar extends CapstanError {
  constructor(offset: number) {
    super('invalid', `the archive is cut short or corrupt at byte ${offset}, and nothing after that can be listed.`);
  }
}

/** Without a leading slash, "." or empty parts. It keeps "..". */
export function normalised(name: string): string {
  return name
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/');
}

/** The members from `start` on, with normalised names. */
export async function* readMembers(read: ReadAt, start = 0): AsyncGenerator<Member> {
  for (let [offset, zeroBytes] = [start, 0]; zeroBytes <= MAX_PADDING_BYTES; ) {
    const block = await read(offset, BLOCK_BYTES);
    if (block.equals(ZERO_BLOCK)) {
      [offset, zeroBytes] = [offset + BLOCK_BYTES, zeroBytes + BLOCK_BYTES];
      continue;
    }
    if (block.length === 0 || (zeroBytes > 0 && !parseHeader(block))) return;
    const { type, ...member } = await readMember(read, offset, block);
    if (!IS_NO_MEMBER.test(type)) yield member;
    [offset, zeroBytes] = [member.endOffset, 0];
  }
}

async function readMember(read: ReadAt, offset: number, firstBlock: Buffer): Promise<Member & { type: string }> {
  let position = offset + BLOCK_BYTES;
  const next = async (lengthBytes = BLOCK_BYTES): Promise<Buffer> => {
    const isSane = lengthBytes >= 0 && position + lengthBytes - offset <= MAX_EXTENDED_BYTES;
    const bytes = isSane ? await read(position, lengthBytes) : undefined;
    if (bytes?.length !== lengthBytes) throw new MalformedTar(offset);
    position += padded(lengthBytes);
    return bytes;
  };

  let [block, header] = [firstBlock, parseHeader(firstBlock)];
  let records: [string, string][] = [];
  while (header && EXTENDS_NEXT.test(header.type)) {
    const bytes = await next(header.sizeBytes);
    const key = { L: 'path', K: 'linkpath' }[header.type];
    records = records.concat(
      key ? [[key, textField(bytes, [0, bytes.length])]] : parsePaxRecords(bytes.toString('latin1')),
    );
    block = await next();
    header = parseHeader(block);
  }
  if (!header) throw new MalformedTar(offset);

  const described = withRecords(header, new Map(records));
  const map = header.type === 'S' ? await readOldSparseMap(block, next) : await readPaxSparseMap(records, next);
  // The size counts a pax map's blocks, and not an old one's.
  const mapBytes = map && header.type !== 'S' ? map.blocks * BLOCK_BYTES : 0;
  const storedBytes = HAS_NO_DATA.test(header.type) ? 0 : described.sizeBytes - mapBytes;
  const extents = map && extentsOf(map, storedBytes);
  if (!Number.isSafeInteger(storedBytes) || storedBytes < 0 || (map && !extents)) throw new MalformedTar(offset);

  const kind = KINDS[header.type] ?? (described.name.endsWith('/') ? 'directory' : 'file');
  return {
    ...described,
    name: normalised(described.name),
    kind,
    sizeBytes: kind === 'file' ? (map?.sizeBytes ?? storedBytes) : 0,
    offset,
    dataOffset: position,
    endOffset: position + padded(storedBytes),
    extents,
  };
}

function withRecords(header: Header, pax: Map<string, string>): Header {
  return {
    ...header,
    name: pax.get('GNU.sparse.name') ?? pax.get('path') ?? header.name,
    link: pax.get('linkpath') ?? header.link,
    uid: Number(pax.get('uid') ?? header.uid),
    gid: Number(pax.get('gid') ?? header.gid),
    sizeBytes: Number(pax.get('size') ?? header.sizeBytes),
    modifiedAtMs: (pax.has('mtime') ? Number(pax.get('mtime')) * 1000 : header.modifiedAtMs) || 0,
  };
}

/** A file's stored bytes, piece by piece, each with its offset in the file. */
export async function* readContent(read: ReadAt, member: Member): AsyncGenerator<[offset: number, bytes: Buffer]> {
  let position = member.dataOffset;
  for (const [offset, lengthBytes] of member.extents ?? [[0, member.sizeBytes]]) {
    for (let done = 0; done < lengthBytes; ) {
      const bytes = await read(position, Math.min(MiB, lengthBytes - done));
      if (bytes.length === 0) throw new MalformedTar(position);
      yield [offset + done, bytes];
      [position, done] = [position + bytes.length, done + bytes.length];
    }
  }
}
