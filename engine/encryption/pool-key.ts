import { CapstanError, unless } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Pool } from '../pool/pool.js';
import { newDataKey, unwrapKey, wrapKey } from './wrapped-key.js';

const PREFIX = 'key-';

export const isKeyLog = (name: string): boolean => name.startsWith(PREFIX);

async function readKeyLogs(pool: Pool) {
  const records: Buffer[] = [];
  const unreadable: { name: string; error: unknown }[] = [];
  for (const name of (await pool.listLogs()).filter(isKeyLog)) {
    try {
      for await (const record of pool.readLog(name)) records.push(record);
    } catch (error) {
      unless('damaged', 'io')(error);
      unreadable.push({ name, error });
    }
  }
  return { records, unreadable };
}

/** Resolves with the names of the logs that were there before. */
async function addKeyLog(pool: Pool, wrapped: Buffer): Promise<string[]> {
  const earlier = (await pool.listLogs()).filter(isKeyLog);
  const number = 1 + Math.max(0, ...earlier.map((name) => Number(name.slice(PREFIX.length))));
  const writer = await pool.createLog(PREFIX + number);
  await writer.append(wrapped).finally(() => writer.close());
  return earlier;
}

/** An encrypted pool's data key. It lies, wrapped, in a log of the pool, and so on every disk. */
export class PoolKey {
  readonly #changing = new Semaphore();

  private constructor(
    private readonly pool: Pool,
    readonly dataKey: Buffer,
    private wrapped: Buffer,
  ) {}

  /** Undefined for a plain pool. An empty pool that is given a key is encrypted from then on. */
  static async open(pool: Pool, key: Uint8Array | undefined): Promise<PoolKey | undefined> {
    const { records, unreadable } = await readKeyLogs(pool);
    for (const wrapped of records) {
      if (!key) throw new CapstanError('denied', 'the pool is encrypted. Name its key file with --key-file.');
      const dataKey = await unwrapKey(wrapped, key);
      if (dataKey) return new PoolKey(pool, dataKey, wrapped);
    }
    if (unreadable[0]) throw unreadable[0].error;
    if (records.length > 0) throw new CapstanError('denied', 'wrong key: that key file does not open this pool.');
    if (!key) return undefined;
    if (!(await pool.listLogs()).every(isKeyLog)) {
      throw new CapstanError('invalid', 'the pool is not encrypted, which only `init` can choose. Give no key file.');
    }
    const dataKey = newDataKey();
    const wrapped = await wrapKey(dataKey, key);
    for (const name of await addKeyLog(pool, wrapped)) await pool.removeLog(name);
    return new PoolKey(pool, dataKey, wrapped);
  }

  /** Both keys open the pool while `remember` runs, so a crash cannot leave the appliance with one that does not. */
  change(key: Uint8Array, remember: () => Promise<void>): Promise<void> {
    return this.#changing.run(async () => {
      const wrapped = await wrapKey(this.dataKey, key);
      const earlier = await addKeyLog(this.pool, wrapped);
      await remember();
      this.wrapped = wrapped;
      for (const name of earlier) await this.pool.removeLog(name);
    });
  }

  /** If the disks have lost the key, the pool would not open again. Resolves with whether it had to be put back. */
  mend(): Promise<boolean> {
    return this.#changing.run(async () => {
      const { records, unreadable } = await readKeyLogs(this.pool);
      const lost = !records.some((record) => record.equals(this.wrapped));
      if (lost) await addKeyLog(this.pool, this.wrapped);
      for (const { name } of unreadable) await this.pool.removeLog(name);
      return lost;
    });
  }
}
