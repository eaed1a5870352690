import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import type { Objects } from '../../engine/index.js';
import type { BlockMap } from './block-map.js';
import type { Cartridge } from './cartridge.js';
import type { MediaStore } from './media-store.js';
import { readPayload } from './recording.js';

const CHUNK_BYTES = MiB;

/** The blocks between two filemarks. */
export interface TapeFile {
  /** Counted from 0, as `mt fsf` counts. */
  number: number;
  /** Where it starts in the cartridge's payload. */
  offset: number;
  sizeBytes: number;
  blocks: number;
  /** The size of its first block, or 0 if it has none. */
  blockBytes: number;
}

/** Reads what is durable on a cartridge, with no drive. A drive may append meanwhile; if it overwrites, reads fail. */
export class TapeReader {
  private constructor(
    private readonly store: MediaStore,
    readonly cartridge: Cartridge,
    readonly revision: number,
    readonly map: BlockMap,
  ) {}

  static async open(store: MediaStore, cartridge: Cartridge): Promise<TapeReader> {
    return new TapeReader(store, cartridge, cartridge.revision, await store.loadMap(cartridge.barcode));
  }

  /** Blocks after the last filemark count as a file. */
  get fileCount(): number {
    const { map } = this;
    return map.filemarks + (map.fileStart(map.filemarks) < map.end ? 1 : 0);
  }

  file(number: number): TapeFile {
    const { map, fileCount } = this;
    const { barcode } = this.cartridge;
    if (number < 0 || number >= fileCount) {
      const has = fileCount === 0 ? 'it is blank' : `its files are 0 to ${fileCount - 1}`;
      throw new CapstanError('not-found', `${barcode} has no file ${number}: ${has}.`);
    }
    const start = map.before(map.fileStart(number));
    const end = map.before(map.filemarkPosition(number));
    return {
      number,
      offset: start.bytes,
      sizeBytes: end.bytes - start.bytes,
      blocks: end.objects - start.objects,
      blockBytes: map.at(start.objects).sizeBytes,
    };
  }

  /** The file that holds this byte of the payload. */
  fileAt(offset: number): TapeFile | undefined {
    const { map } = this;
    return offset < map.sizeBytes ? this.file(map.before(map.positionOfByte(offset)).filemarks) : undefined;
  }

  /** Fills `target` from that offset of a file, or as much as lies before its end, and returns that length. */
  async readFile(file: TapeFile, offset: number, target: Buffer): Promise<number> {
    const part = target.subarray(0, Math.max(0, file.sizeBytes - offset));
    await this.read(file.offset + offset, part);
    return part.length;
  }

  /** Fills `target` without touching any payload, if that range of the file is all metadata such as tar headers. */
  readMetadata(file: TapeFile, offset: number, target: Buffer): Promise<boolean> {
    return this.#guard(this.#objects.readMetadata(this.cartridge.record.objectId, file.offset + offset, target));
  }

  /** A range of a file, in buffers that the caller may keep. */
  async *chunks(file: TapeFile, offset = 0, lengthBytes = file.sizeBytes): AsyncGenerator<Buffer> {
    const end = Math.min(file.sizeBytes, offset + lengthBytes);
    for (let at = offset; at < end; at += CHUNK_BYTES) {
      const chunk = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, end - at));
      await this.readFile(file, at, chunk);
      yield chunk;
    }
  }

  /** Fills `target` from that offset of the payload. */
  read(offset: number, target: Buffer): Promise<void> {
    return this.#guard(readPayload(this.#objects, this.cartridge, offset, target));
  }

  get #objects(): Objects {
    return this.store.surroundings.engine.objects;
  }

  #guard<T>(reading: Promise<T>): Promise<T> {
    const { cartridge } = this;
    return reading.finally(() => {
      if (cartridge.revision === this.revision) return;
      throw new CapstanError('busy', `${cartridge.barcode} was overwritten while it was being read. Try again.`);
    });
  }
}
