import { CapstanError } from '../../common/errors.js';
import type { Cartridge, TapeFile, TapeReader, Vtl } from '../../vtl/index.js';
import { type Entry, TAPE_PREFIX } from '../api/schema/files.js';
import { pageByBarcode, pageByIndex } from '../tape/paging.js';
import { type Located, readersOf, type StoredFile, type Tree } from './stored.js';

const fileEntry = ({ number, sizeBytes }: TapeFile): Entry => ({ name: String(number), kind: 'file', sizeBytes });

/** The cartridges as directories, each holding its files by number. */
export class TapeTree implements Tree {
  constructor(
    private readonly vtl: Vtl,
    private readonly retentionNowMs: () => number,
  ) {}

  async locate([barcode, number, ...inside]: string[]): Promise<Located> {
    if (barcode === undefined) return this.#root();
    const reader = await this.vtl.cartridges.read(barcode);
    const path = TAPE_PREFIX + reader.cartridge.barcode;
    if (number === undefined) {
      const list: Located['list'] = async (after, limit) =>
        pageByIndex(reader.fileCount, { after, limit }, (index) => fileEntry(reader.file(index)));
      return { path, entry: this.#entryOf(reader.cartridge), inside: '', list };
    }
    if (!/^\d{1,15}$/.test(number)) {
      throw new CapstanError('not-found', `a cartridge's files are known by number, as in ${path}/0.`);
    }
    const file = reader.file(Number(number));
    return {
      path: `${path}/${number}`,
      entry: fileEntry(file),
      inside: inside.join('/'),
      open: async () => open(reader, file),
    };
  }

  /** The path names a library or a cartridge, or with no parts all of them. */
  async lastWriteMs([name]: string[], minBytes: number): Promise<number | undefined> {
    const { cartridges, libraries } = this.vtl;
    const isCartridge = name !== undefined && !libraries.list().some((library) => library.name === name);
    const written = (isCartridge ? [cartridges.get(name)] : cartridges.list(name))
      .filter(({ contents }) => contents.sizeBytes >= minBytes)
      .reduce((newestMs, { contents }) => Math.max(newestMs, contents.writtenAtMs ?? 0), 0);
    return written || undefined;
  }

  #root(): Located {
    const list: Located['list'] = async (after, limit) => {
      const { items, next } = pageByBarcode(this.vtl.cartridges.list(), { after, limit });
      return { items: items.map((cartridge) => this.#entryOf(cartridge)), next };
    };
    return { path: TAPE_PREFIX, entry: { name: '', kind: 'directory', sizeBytes: 0 }, inside: '', list };
  }

  #entryOf(cartridge: Cartridge): Entry {
    const { sizeBytes, writtenAtMs } = cartridge.contents;
    const lock = cartridge.strongestLock(this.retentionNowMs());
    return { name: cartridge.barcode, kind: 'directory', sizeBytes, modifiedAtMs: writtenAtMs, lock };
  }
}

function open(reader: TapeReader, file: TapeFile): StoredFile {
  return {
    version: ['tape', reader.cartridge.record.objectId, reader.revision, file.offset, file.sizeBytes].join(),
    objectId: reader.cartridge.record.objectId,
    objectOffset: file.offset,
    ...readersOf(
      file.sizeBytes,
      (offset, target) => reader.readFile(file, offset, target),
      (offset, target) => reader.readMetadata(file, offset, target),
    ),
    close: async () => {},
  };
}
