import { LRUCache } from 'lru-cache';
import { hasCode } from '../../common/errors.js';
import { overriding } from '../../common/overriding.js';
import type { LogWriter, Pool } from '../pool/pool.js';
import type { Cipher } from './cipher.js';
import { decodeHeader, HEADER_BYTES } from './frames.js';

const REMEMBERED_LENGTHS = 16_384;
/** A position carries its record's index, modulo this, so that a record read by position is tied to its place too. */
const INDEX_RANGE = 2 ** 21;

const containerPlace = (id: number): string => `container ${id}`;
const recordPlace = (name: string, index: number): string => `record ${index % INDEX_RANGE} of ${name}`;

/** A pool that seals every container and every record before `plain` sees it. */
export function encryptedPool(plain: Pool, cipher: Cipher): Pool {
  const lengths = new LRUCache<number, number>({ max: REMEMBERED_LENGTHS });

  async function readLength(id: number): Promise<number> {
    const header = Buffer.alloc(HEADER_BYTES);
    await plain.readContainer(id, 0, header);
    lengths.set(id, decodeHeader(header));
    return decodeHeader(header);
  }

  async function readContainer(id: number, offset: number, target: Uint8Array): Promise<void> {
    const read = (at: number, frames: Uint8Array): Promise<void> => plain.readContainer(id, at, frames);
    const attempt = (lengthBytes: number) => cipher.read(containerPlace(id), { lengthBytes, read }, offset, target);
    const lengthBytes = lengths.get(id) ?? (await readLength(id));
    try {
      await attempt(lengthBytes);
    } catch (error) {
      // The capacity tier shortens containers, and fetches them back.
      const current = hasCode(error, 'damaged') ? await readLength(id) : lengthBytes;
      if (current === lengthBytes) throw error;
      await attempt(current);
    }
  }

  return overriding(plain, {
    care: overriding(plain.care, {
      reinstate: (id, parts, protection) =>
        cipher.seal(containerPlace(id), parts, (sealed) => plain.care.reinstate(id, [sealed], protection)),
    }),
    writeContainer: (id, parts, ...placement) =>
      cipher.seal(containerPlace(id), parts, (sealed) => plain.writeContainer(id, [sealed], ...placement)),
    readContainer,
    createLog: async (name) => sealingWriter(await plain.createLog(name), name, cipher),
    async *readLog(name) {
      let index = 0;
      for await (const sealed of plain.readLog(name)) yield await cipher.open(recordPlace(name, index++), sealed);
    },
    readLogRecord: async (name, position) =>
      cipher.open(recordPlace(name, position), await plain.readLogRecord(name, Math.floor(position / INDEX_RANGE))),
  });
}

/** Records are sealed side by side, and handed on in the order of the calls. */
function sealingWriter(writer: LogWriter, name: string, cipher: Cipher): LogWriter {
  let count = 0;
  /** Rejects from the first record that was not handed on, since the indices must have no gap. */
  let queue: Promise<unknown> = Promise.resolve();
  return {
    async append(record) {
      const index = count++;
      const sealing = cipher.seal(recordPlace(name, index), [record], async (sealed) => Buffer.from(sealed));
      const handedOn = Promise.all([sealing, queue]).then(([sealed]) => ({ durable: writer.append(sealed) }));
      queue = handedOn;
      return (await (await handedOn).durable) * INDEX_RANGE + (index % INDEX_RANGE);
    },
    close: () => Promise.allSettled([queue]).then(() => writer.close()),
  };
}
