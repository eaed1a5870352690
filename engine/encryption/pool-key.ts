import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Pool } from '../pool/pool.js';
import { newDataKey, unwrapKey, wrapKey } from './wrapped-key.js';

const PREFIX = 'key-';

export const isKeyLog = (name: string): boolean => name.startsWith(PREFIX);

/** An encrypted pool's data key. It lies, wrapped, in a log of the pool, and so on every disk. */
export class PoolKey {
  readonly #changing = new Semaphore();

  private constructor(
    private readonly pool: Pool,
    readonly dataKey: Buffer,
  ) {}

  /** Undefined for a plain pool. An empty pool that is given a key is encrypted from then on. */
  static async open(pool: Pool, key: Uint8Array | undefined): Promise<PoolKey | undefined> {
    const names = await pool.listLogs();
    const wrapped: Buffer[] = [];
    for (const name of names.filter(isKeyLog)) for await (const record of pool.readLog(name)) wrapped.push(record);
    if (!key) {
      if (wrapped.length === 0) return undefined;
      throw new CapstanError('denied', 'the pool is encrypted. Name its key file with --key-file.');
    }
    for (const candidate of wrapped) {
      const dataKey = await unwrapKey(candidate, key);
      if (dataKey) return new PoolKey(pool, dataKey);
    }
    if (wrapped.length > 0) throw new CapstanError('denied', 'wrong key: that key file does not open this pool.');
    if (!names.every(isKeyLog)) {
      throw new CapstanError('invalid', 'the pool is not encrypted, which only `init` can choose. Give no key file.');
    }
    const made = new PoolKey(pool, newDataKey());
    await made.change(key, async () => {});
    return made;
  }

  /** Both keys open the pool while `remember` runs, so a crash cannot leave the appliance with one that does not. */
  change(key: Uint8Array, remember: () => Promise<void>): Promise<void> {
    return this.#changing.run(async () => {
      const wrapped = await wrapKey(this.dataKey, key);
      const earlier = (await this.pool.listLogs()).filter(isKeyLog);
      const number = 1 + Math.max(0, ...earlier.map((name) => Number(name.slice(PREFIX.length))));
      const writer = await this.pool.createLog(PREFIX + number);
      await writer.append(wrapped).finally(() => writer.close());
      await remember();
      for (const name of earlier) await this.pool.removeLog(name);
    });
  }
}
