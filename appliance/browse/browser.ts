import { CapstanError } from '../../common/errors.js';
import { nameOfText } from '../../common/names.js';
import { normalised } from '../../common/tar/members.js';
import { MiB } from '../../common/units.js';
import type { Download } from '../api/route.js';
import { type Listing, TAPE_PREFIX } from '../api/schema/files.js';
import { Archive, createIndexCache } from './archive.js';
import { contentOf, findFile, listChildren, listFlat, selectMembers } from './members.js';
import type { Located, StoredFile, Tree } from './stored.js';

const memberName = (text: string): string => normalised(nameOfText(text));
const lastPart = (path: string): string => normalised(path).split('/').at(-1)!;

export interface OpenFile {
  path: string;
  name: string;
  file: StoredFile;
  /** Undefined if it is no tar. */
  archive(): Promise<Archive | undefined>;
}

/** Reads by path, wherever that leads: a share, a cartridge, or a tar in either. `signal` ends each request. */
export class Browser {
  readonly #indexes = createIndexCache();

  constructor(private readonly trees: { shares: Tree; tapes: Tree }) {}

  lastWriteMs(path: string, minBytes: number, signal?: AbortSignal): Promise<number | undefined> {
    const [tree, parts] = this.#split(path);
    return tree.lastWriteMs(parts, minBytes, signal);
  }

  async list(
    path: string,
    { flat, after, limit }: { flat: boolean; after?: string; limit: number },
    signal: AbortSignal,
  ): Promise<Listing> {
    const found = await this.#locate(path);
    if (found.list) return { of: 'directory', ...(await found.list(after, limit)) };
    if (found.inside === '' && !path.endsWith('/')) {
      // A file that is too damaged to tell is still listed.
      const archive = await this.#openArchive(found, signal).catch(() => undefined);
      if (!archive || !flat) return { of: archive ? 'archive' : 'file', items: [found.entry] };
    }
    const list = flat ? listFlat : listChildren;
    return {
      archive: found.path,
      ...(await list(await this.#openArchive(found, signal), memberName(found.inside), after, limit)),
    };
  }

  async read(path: string, signal: AbortSignal): Promise<Download> {
    const found = await this.#locate(path);
    if (found.inside === '') {
      const file = await openUntil(found, signal);
      return { name: found.entry.name, sizeBytes: file.sizeBytes, chunks: wholeOf(file) };
    }
    const archive = await this.#openArchive(found, signal);
    const member = await findFile(archive, memberName(found.inside));
    return { name: lastPart(path), sizeBytes: member.sizeBytes, chunks: contentOf(archive, member) };
  }

  /** A whole file of a share or of a cartridge. */
  async open(path: string, signal: AbortSignal): Promise<OpenFile> {
    const found = await this.#locate(path);
    if (found.inside !== '') throw new CapstanError('invalid', `this takes a whole file. Name ${found.path}.`);
    const file = await openUntil(found, signal);
    return { path: found.path, name: found.entry.name, file, archive: () => Archive.open(file, this.#indexes, signal) };
  }

  async readMembers(path: string, members: string[], signal: AbortSignal): Promise<Download> {
    const found = await this.#locate(path);
    const tops = (members.length > 0 ? members : ['']).map((member) => memberName(`${found.inside}/${member}`));
    const selection = await selectMembers(await this.#openArchive(found, signal), tops);
    return { name: `${lastPart(path).replace(/\.tar$/, '')}.tar`, ...selection };
  }

  #split(path: string): [Tree, string[]] {
    const isTape = path.startsWith(TAPE_PREFIX);
    const parts = normalised(isTape ? path.slice(TAPE_PREFIX.length) : path)
      .split('/')
      .filter(Boolean);
    return [isTape ? this.trees.tapes : this.trees.shares, parts];
  }

  #locate(path: string): Promise<Located> {
    const [tree, parts] = this.#split(path);
    return tree.locate(parts);
  }

  async #openArchive(found: Located, signal: AbortSignal): Promise<Archive> {
    const archive = await Archive.open(await openUntil(found, signal), this.#indexes, signal);
    if (archive) return archive;
    throw new CapstanError(
      'invalid',
      `${found.path} is not a plain tar archive, so it can only be read whole, with \`capstan get\`.`,
    );
  }
}

async function openUntil({ path, entry, open }: Located, signal: AbortSignal): Promise<StoredFile> {
  if (!open)
    throw new CapstanError(
      'invalid',
      `${path || '/'} is ${entry.kind === 'directory' ? 'a directory' : 'not a plain file'}. Name a file.`,
    );
  const file = await open();
  // If closing fails, the next start removes whatever it left behind.
  const close = (): unknown => file.close().catch(() => {});
  if (signal.aborted) close();
  else signal.addEventListener('abort', close, { once: true });
  return file;
}

async function* wholeOf({ read, sizeBytes }: StoredFile): AsyncGenerator<Buffer> {
  for (let offset = 0; offset < sizeBytes; offset += MiB) yield await read(offset, MiB);
}
