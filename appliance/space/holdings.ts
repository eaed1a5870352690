// Finds the engine's objects behind the names that an admin knows.
import { CapstanError } from '../../common/errors.js';
import { formatCount } from '../../common/quantities.js';
import { normalised } from '../../common/tar/members.js';
import { MAX_OBJECT_BYTES } from '../../engine/index.js';
import { type FileSystem, shareOwner, textOfName } from '../../nas/index.js';
import type { Vtl } from '../../vtl/index.js';
import { TAPE_PREFIX } from '../api/schema/files.js';
import type { Holder } from '../api/schema/space.js';

const MAX_FILES = 1_000_000;

/** A file of a share or of a cartridge. */
export interface Holding {
  objectId: number;
  range: { start: number; end: number };
  /** Tells one name of a file from its others, of which there are `linkCount` in all. */
  link: string;
  linkCount: number;
  path(): Promise<string>;
}

export interface Grouping {
  holders: Pick<Holder, 'kind' | 'name'>[];
  groupOf(objectId: number, owner: string): number;
}

export class Holdings {
  constructor(
    private readonly fs: FileSystem,
    private readonly vtl: Vtl,
  ) {}

  /** A cartridge counts for the library that it is in now. */
  async byHolder(): Promise<Grouping> {
    const { fs, vtl } = this;
    const holders: Grouping['holders'] = [];
    const add = (kind: Holder['kind'], name = ''): number => holders.push({ kind, name }) - 1;
    const byOwner = new Map<string, number>();
    for (const share of fs.shares.list()) {
      byOwner.set(shareOwner(share.id), add('share', share.name));
      const group = add('snapshots', share.name);
      for (const owner of await fs.snapshots.ownersOf(share)) byOwner.set(owner, group);
    }
    const libraries = new Map(vtl.libraries.list().map(({ name }) => [name, add('library', name)]));
    const [shelf, other] = [add('shelf'), add('other')];
    const byObject = new Map<number, number | undefined>();
    for (const { record } of vtl.cartridges.list()) {
      byObject.set(record.objectId, record.place.kind === 'shelf' ? shelf : libraries.get(record.place.library));
    }
    return { holders, groupOf: (objectId, owner) => byObject.get(objectId) ?? byOwner.get(owner) ?? other };
  }

  /** The objects that would go with these paths. One that has another name elsewhere stays. */
  async removedWith(paths: string[], signal: AbortSignal): Promise<Set<number>> {
    const objectIds = new Set<number>();
    const links = new Map<number, Set<string>>();
    for (const path of paths) {
      const files = path.startsWith(TAPE_PREFIX) ? [this.#wholeCartridge(path)] : this.#inShare(path, signal);
      for await (const { objectId, link, linkCount } of files) {
        if (linkCount > 1) links.set(objectId, (links.get(objectId) ?? new Set<string>()).add(link));
        if (linkCount <= (links.get(objectId)?.size ?? 1)) objectIds.add(objectId);
        if (objectIds.size + links.size <= MAX_FILES) continue;
        throw new CapstanError(
          'too-large',
          `an estimate covers at most ${formatCount(MAX_FILES, 'file')}. Name fewer.`,
        );
      }
    }
    return objectIds;
  }

  /** Every file at or below the path. */
  filesAt(path: string, signal: AbortSignal): AsyncGenerator<Holding> {
    return path.startsWith(TAPE_PREFIX) ? this.#onCartridge(path) : this.#inShare(path, signal);
  }

  async *#inShare(given: string, signal: AbortSignal): AsyncGenerator<Holding> {
    const { fs } = this;
    const path = normalised(given);
    const top = await fs.paths.stat(path);
    if (top.object !== undefined) {
      const at = path.lastIndexOf('/');
      const link = `${(await fs.paths.stat(path.slice(0, at))).id}${path.slice(at)}`;
      yield { objectId: top.object, range: WHOLE, link, linkCount: top.linkCount, path: async () => path };
    }
    for await (const { directory, name, inode } of top.kind === 'directory' ? fs.directories.walk(top.id) : []) {
      signal.throwIfAborted();
      const { object: objectId, linkCount } = inode;
      if (objectId === undefined) continue;
      const find = async (): Promise<string> =>
        (await fs.pathsOfObject(objectId)).find((found) => found.startsWith(`${path}/`)) ?? textOfName(name);
      yield { objectId, range: WHOLE, link: `${directory}/${textOfName(name)}`, linkCount, path: find };
    }
  }

  async *#onCartridge(given: string): AsyncGenerator<Holding> {
    const [barcode, number] = splitTapePath(given);
    const reader = await this.vtl.cartridges.read(barcode);
    const { objectId } = reader.cartridge.record;
    for (let index = number ?? 0; index < (number === undefined ? reader.fileCount : number + 1); index++) {
      const { offset, sizeBytes } = reader.file(index);
      const path = `${TAPE_PREFIX}${reader.cartridge.barcode}/${index}`;
      const range = { start: offset, end: offset + sizeBytes };
      yield { objectId, range, link: path, linkCount: 1, path: async () => path };
    }
  }

  #wholeCartridge(path: string): Pick<Holding, 'objectId' | 'link' | 'linkCount'> {
    const [barcode, number] = splitTapePath(path);
    if (number === undefined)
      return { objectId: this.vtl.cartridges.get(barcode).record.objectId, link: '', linkCount: 1 };
    throw new CapstanError('invalid', `a cartridge is erased whole, so name it as ${TAPE_PREFIX}${barcode}.`);
  }
}

const WHOLE = { start: 0, end: MAX_OBJECT_BYTES };

function splitTapePath(path: string): [barcode: string, fileNumber: number | undefined] {
  const [, barcode, number] = /^([^/]+)(?:\/(\d{1,15}))?$/.exec(normalised(path.slice(TAPE_PREFIX.length))) ?? [];
  if (barcode) return [barcode, number === undefined ? undefined : Number(number)];
  throw new CapstanError('invalid', `${path} is neither ${TAPE_PREFIX}BARCODE nor ${TAPE_PREFIX}BARCODE/FILE_NUMBER.`);
}
