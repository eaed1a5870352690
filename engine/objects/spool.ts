import { checkVersion } from '../../common/format-version.js';
import type { Log } from '../../common/log.js';
import { Semaphore } from '../../common/semaphore.js';
import { MiB } from '../../common/units.js';
import type { Catalog, Sequence } from '../catalog/catalog.js';
import { copyParts } from '../native/index.js';
import type { LogWriter, Pool } from '../pool/pool.js';
import type { SpoolAddress } from './extents.js';

export const MAX_SPOOL_RECORD_BYTES = 1 * MiB;
const SPOOL_VERSION = 1;
const LOG_BYTES = 64 * MiB;
/** A log smaller than this is kept for the next flush even when nothing in it is needed. */
const SPARE_LOG_BYTES = 1 * MiB;
const PREFIX = 'spool-';

interface SpoolLog {
  number: number;
  /** What extents refer to, or are about to. */
  liveBytes: number;
  sizeBytes: number;
  writer?: LogWriter;
}

export const spoolLogName = (number: number): string => PREFIX + number;

export function encodeSpoolRecord(parts: Uint8Array[], lengthBytes: number): Buffer {
  const record = Buffer.allocUnsafe(1 + lengthBytes);
  record[0] = SPOOL_VERSION;
  copyParts(parts, record, 1);
  return record;
}

/** Raw bytes that had to be durable before their segment was complete. A log goes once no extent refers to it. */
export class Spool {
  liveBytes = 0;
  readonly #logs = new Map<number, SpoolLog>();
  readonly #numbers: Sequence;
  readonly #opening = new Semaphore();
  readonly #removing = new Semaphore();
  #current: SpoolLog | undefined;

  constructor(
    private readonly pool: Pool,
    catalog: Catalog,
    private readonly log: Log,
  ) {
    this.#numbers = catalog.sequence('engine.spool');
  }

  /** Resolves once the bytes are durable. They count as live until they are released. */
  async append(parts: Uint8Array[], lengthBytes: number): Promise<SpoolAddress> {
    const record = encodeSpoolRecord(parts, lengthBytes);
    const log = await this.#opening.run(async () => {
      const current = await this.#writableLog();
      current.sizeBytes += record.length;
      this.count(current.number, lengthBytes);
      return current;
    });
    try {
      return [log.number, await log.writer!.append(record)];
    } catch (error) {
      if (this.#current === log) this.#current = undefined;
      this.count(log.number, -lengthBytes);
      throw error;
    }
  }

  async read([number, position]: SpoolAddress): Promise<Buffer> {
    const record = await this.pool.readLogRecord(spoolLogName(number), position);
    checkVersion('the spool', record[0]!, SPOOL_VERSION);
    return record.subarray(1);
  }

  /** Adjusts how much of a log is needed. Lower it only once the catalog durably agrees. */
  count(number: number, deltaBytes: number): void {
    const log = this.#logs.get(number) ?? { number, liveBytes: 0, sizeBytes: 0 };
    this.#logs.set(number, log);
    log.liveBytes += deltaBytes;
    this.liveBytes += deltaBytes;
    if (log.liveBytes === 0 && (log !== this.#current || log.sizeBytes > SPARE_LOG_BYTES)) this.#remove(log);
  }

  /** At start-up, after every object has been counted: removes the logs that none refers to. */
  async removeStrays(): Promise<void> {
    for (const name of await this.pool.listLogs()) {
      if (name.startsWith(PREFIX)) this.count(Number(name.slice(PREFIX.length)), 0);
    }
  }

  async close(): Promise<void> {
    this.#retireCurrent();
    await Promise.allSettled([...this.#logs.values()].map(({ writer }) => writer?.close()));
    await this.#removing.run(() => {});
  }

  async #writableLog(): Promise<SpoolLog> {
    if (this.#current && this.#current.sizeBytes < LOG_BYTES) return this.#current;
    this.#retireCurrent();
    const number = await this.#numbers.next();
    this.#current = { number, liveBytes: 0, sizeBytes: 0, writer: await this.pool.createLog(spoolLogName(number)) };
    this.#logs.set(number, this.#current);
    return this.#current;
  }

  #retireCurrent(): void {
    const retired = this.#current;
    this.#current = undefined;
    if (retired) this.count(retired.number, 0);
  }

  #remove(log: SpoolLog): void {
    this.#logs.delete(log.number);
    if (this.#current === log) this.#current = undefined;
    const removing = this.#removing.run(async () => {
      await Promise.allSettled([log.writer?.close()]);
      await this.pool.removeLog(spoolLogName(log.number));
    });
    removing.catch((err: unknown) => this.log.warn({ err }, 'cannot remove a spool log; the next start will'));
  }
}
