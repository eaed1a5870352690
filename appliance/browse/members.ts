// A tar as a tree of directories. Names here are latin1, as the tar reader gives them.
import { CapstanError } from '../../common/errors.js';
import { nameOfText, textOfName } from '../../common/names.js';
import { BLOCK_BYTES } from '../../common/tar/header.js';
import { MalformedTar, type Member, normalised, readContent } from '../../common/tar/members.js';
import { MiB } from '../../common/units.js';
import type { Entry, Listing } from '../api/schema/files.js';
import type { Archive } from './archive.js';

const ZEROS = Buffer.alloc(MiB);

const isWithin = (name: string, top: string): boolean => top === '' || name === top || name.startsWith(`${top}/`);
const below = (name: string, top: string): string => name.slice(top === '' ? 0 : top.length + 1);

function entryOf(name: string, { kind, sizeBytes, modifiedAtMs, mode, link }: Member): Entry {
  const target = kind === 'symlink' || kind === 'link' ? textOfName(link) : undefined;
  return { name: textOfName(name), kind, sizeBytes, modifiedAtMs, mode, target };
}

function missing({ warning }: Archive, name: string): CapstanError {
  return new CapstanError(
    'not-found',
    `the archive has no member ${textOfName(name)}${warning ? `: ${warning}` : '.'}`,
  );
}

/** One page of a directory, by name. A tar need not list its directories, and of two namesakes the later counts. */
export async function listChildren(
  archive: Archive,
  top: string,
  afterText: string | undefined,
  limit: number,
): Promise<Listing> {
  const after = nameOfText(afterText ?? '');
  const firstOf = (entries: Map<string, Entry>) =>
    [...entries].sort(([a], [b]) => (a < b ? -1 : 1)).slice(0, limit + 1);
  let children = new Map<string, Entry>();
  let itself: Member | undefined;
  let isDirectory = top === '';
  for await (const member of archive.members()) {
    if (!isWithin(member.name, top)) continue;
    const [name = '', deeper] = below(member.name, top).split('/', 2);
    if (name === '') itself = member;
    isDirectory ||= name !== '' || member.kind === 'directory';
    if (name <= after) continue;
    if (deeper === undefined) children.set(name, entryOf(name, member));
    else if (children.get(name)?.kind !== 'directory')
      children.set(name, { name: textOfName(name), kind: 'directory', sizeBytes: 0 });
    if (children.size > 4 * limit) children = new Map(firstOf(children));
  }
  const { warning } = archive;
  if (!isDirectory && !itself) throw missing(archive, top);
  if (!isDirectory) return { of: 'file', items: [entryOf(top.split('/').at(-1)!, itself!)], warning };
  const items = firstOf(children).map(([, entry]) => entry);
  return { of: 'members', items: items.slice(0, limit), next: items[limit] && items[limit - 1]!.name, warning };
}

/** One page of all that is below `top`, in the archive's order. The cursor is an offset. */
export async function listFlat(
  archive: Archive,
  top: string,
  after: string | undefined,
  limit: number,
): Promise<Listing> {
  if (after !== undefined && !/^\d{1,15}$/.test(after))
    throw new CapstanError('invalid', 'that is not the `next` of a flat listing.');
  const items: Entry[] = [];
  for await (const member of archive.members(after === undefined ? undefined : Number(after))) {
    if (member.name === top || !isWithin(member.name, top)) continue;
    if (items.length === limit) return { of: 'members', items, next: String(member.offset) };
    items.push(entryOf(below(member.name, top), member));
  }
  if (items.length === 0 && after === undefined) return listChildren(archive, top, undefined, limit);
  return { of: 'members', items, warning: archive.warning };
}

/** The file that unpacking would leave under this name. A hard link leads to the file before it. */
export async function findFile(archive: Archive, name: string): Promise<Member> {
  const lastNamed = async (wanted: string, beforeOffset: number): Promise<Member> => {
    let found: Member | undefined;
    for await (const member of archive.members())
      if (member.name === wanted && member.offset < beforeOffset) found = member;
    if (!found) throw missing(archive, wanted);
    return found;
  };
  const named = await lastNamed(name, Infinity);
  const member = named.kind === 'link' ? await lastNamed(normalised(named.link), named.offset) : named;
  if (member.kind !== 'file')
    throw new CapstanError('invalid', `${textOfName(name)} is not a plain file. Use \`capstan extract\`.`);
  if (member.endOffset > archive.file.sizeBytes) throw new MalformedTar(archive.file.sizeBytes);
  return member;
}

/** A file's bytes, with zeros for its holes. */
export async function* contentOf({ file }: Archive, member: Member): AsyncGenerator<Buffer> {
  let position = 0;
  function* zerosUpTo(end: number): Generator<Buffer> {
    for (; position < end; position += ZEROS.length) yield ZEROS.subarray(0, end - position);
  }
  for await (const [offset, bytes] of readContent(file.read, member)) {
    yield* zerosUpTo(offset);
    yield bytes;
    position = offset + bytes.length;
  }
  yield* zerosUpTo(member.sizeBytes);
}

/** A tar of the members at or below these names, copied as they are stored. */
export async function selectMembers(
  archive: Archive,
  tops: string[],
): Promise<{ sizeBytes: number; chunks: AsyncIterable<Buffer> }> {
  const unseen = new Set(tops.filter((top) => top !== ''));
  const ranges: [start: number, end: number][] = [];
  for await (const { name, offset, endOffset } of archive.members()) {
    const matches = tops.filter((top) => isWithin(name, top));
    for (const top of matches) unseen.delete(top);
    if (matches.length === 0) continue;
    if (ranges.at(-1)?.[1] === offset) ranges.at(-1)![1] = endOffset;
    else ranges.push([offset, endOffset]);
  }
  for (const top of unseen) throw missing(archive, top);

  async function* chunks(): AsyncGenerator<Buffer> {
    for (const [start, end] of ranges) {
      for (let at = start; at < Math.min(end, archive.file.sizeBytes); at += MiB)
        yield await archive.file.read(at, Math.min(MiB, end - at));
    }
    // What could be read has gone out, but it may not be all that was asked for.
    if (archive.warning) throw new CapstanError('invalid', archive.warning);
    yield ZEROS.subarray(0, 2 * BLOCK_BYTES);
  }
  return { sizeBytes: ranges.reduce((sum, [start, end]) => sum + end - start, 2 * BLOCK_BYTES), chunks: chunks() };
}
