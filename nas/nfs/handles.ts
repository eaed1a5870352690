import { createHmac, randomBytes, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Catalog } from '../../engine/index.js';
import type { Inode } from '../fs/records.js';
import { NfsError, NfsStatus } from './protocol.js';

const VERSION = 1;
const Offset = { version: 0, generation: 4, share: 8, inode: 14, seal: 20, end: 32 } as const;
const NUMBER_BYTES = 6;
const REMEMBERED_SEALS = 256;

export type HandleFields = Pick<Inode, 'id' | 'share' | 'generation'>;

/** File handles: the share, inode number and generation, sealed with a key that only this pool knows. */
export class Handles {
  readonly #seals = new LRUCache<string, Buffer>({
    max: REMEMBERED_SEALS,
    memoMethod: (fields) =>
      createHmac('sha256', this.key)
        .update(fields, 'latin1')
        .digest()
        .subarray(0, Offset.end - Offset.seal),
  });

  private constructor(private readonly key: Uint8Array) {}

  static async open(catalog: Catalog): Promise<Handles> {
    const keys = catalog.table<[string], Uint8Array>('nas.keys');
    const saved = await keys.get(['handles']);
    const key = saved ?? randomBytes(32);
    if (!saved) await catalog.transact((tx) => keys.put(tx, ['handles'], key));
    return new Handles(key);
  }

  encode({ id, share, generation }: HandleFields): Buffer {
    const handle = Buffer.allocUnsafe(Offset.end);
    handle.writeUInt32BE(VERSION, Offset.version);
    handle.writeUInt32BE(generation, Offset.generation);
    handle.writeUIntBE(share, Offset.share, NUMBER_BYTES);
    handle.writeUIntBE(id, Offset.inode, NUMBER_BYTES);
    this.#sealOf(handle).copy(handle, Offset.seal);
    return handle;
  }

  decode(handle: Buffer): HandleFields {
    if (handle.length !== Offset.end || !timingSafeEqual(this.#sealOf(handle), handle.subarray(Offset.seal))) {
      throw new NfsError(NfsStatus.badHandle);
    }
    return {
      generation: handle.readUInt32BE(Offset.generation),
      share: handle.readUIntBE(Offset.share, NUMBER_BYTES),
      id: handle.readUIntBE(Offset.inode, NUMBER_BYTES),
    };
  }

  #sealOf(handle: Buffer): Buffer {
    return this.#seals.memo(handle.toString('latin1', 0, Offset.seal));
  }
}
