import { CapstanError } from '../../common/errors.js';
import { encodeRecord } from '../catalog/changes.js';
import { newJournalLog } from '../catalog/log-names.js';
import { Cipher } from '../encryption/cipher.js';
import { encryptedPool } from '../encryption/encrypted-pool.js';
import { isKeyLog, PoolKey } from '../encryption/pool-key.js';
import { unwrapKey } from '../encryption/wrapped-key.js';
import type { Pool } from '../pool/pool.js';
import { Workers } from '../workers/workers.js';
import { readPart } from './catalog-parts.js';
import { Copy, listCheckpointNumbers, readLabel } from './copy.js';
import { type Checkpoint, type Label, partKeysOf } from './layout.js';
import type { Target } from './ledger.js';
import { type Credentials, type Location, openStore } from './stores/location.js';
import { Translator } from './translator.js';

/** While this log exists, the pool holds only part of a catalog. */
const UNFINISHED = 'recovering';

export async function checkRecoveryEnded(pool: Pool): Promise<void> {
  if (!(await pool.listLogs()).includes(UNFINISHED)) return;
  throw new CapstanError('invalid', 'the recovery of this pool was cut short. Run `capstan recover --from` again.');
}

/** A copy, opened by its key alone. Nothing here writes to it. */
export class Recovery {
  private constructor(
    private readonly copy: Copy,
    private readonly label: Label,
    private readonly location: Location,
    private readonly key: Uint8Array,
    private readonly workers: Workers,
  ) {}

  static async open(location: Location, key: Uint8Array, credentials?: Credentials): Promise<Recovery> {
    const { url } = location;
    // No daemon runs yet, so there is no event loop to spare.
    const workers = new Workers(0);
    const store = await openStore(location, { credentials, workers });
    const label = await readLabel(store, url);
    if (!label) throw new CapstanError('not-found', `there is no copy in ${url}. Check the address.`);
    const dataKey = await unwrapKey(Buffer.from(label.wrappedKey, 'base64'), key);
    if (!dataKey) throw new CapstanError('denied', `wrong key: that key file does not open the copy in ${url}.`);
    return new Recovery(new Copy(store, url, dataKey, workers), label, location, key, workers);
  }

  checkpoints(): Promise<Checkpoint[]> {
    return this.copy.listCheckpoints();
  }

  /** The checkpoint with this number, or the newest. If that is damaged it fails, and does not choose an older one. */
  async choose(wanted?: number): Promise<Checkpoint> {
    const { copy } = this;
    const numbers = await listCheckpointNumbers(copy.store);
    const highest = numbers.at(-1);
    if (!highest) throw new CapstanError('not-found', `${copy.url} has no checkpoint: its first sync never ended.`);
    if (wanted === undefined) return copy.readCheckpoint(highest);
    const oldest = (await copy.tryCheckpoint(highest))?.oldest ?? 0;
    if (wanted >= oldest && numbers.includes(wanted)) return copy.readCheckpoint(wanted);
    throw new CapstanError('not-found', `${copy.url} has no checkpoint ${wanted}. See which it has with --list.`);
  }

  /**
   * Gives an empty pool the checkpoint's catalog, with every container marked as away. The pool is encrypted, under
   * the copy's key, if the lost one was. Resolves with the copy as the appliance will know it.
   */
  async writeCatalog(checkpoint: Checkpoint, plain: Pool): Promise<Pick<Target, 'name' | 'location'>> {
    const keys = (await this.copy.chainOf(checkpoint)).flatMap(partKeysOf);
    await clearUnfinished(plain);
    const poolKey = checkpoint.encrypted ? await PoolKey.open(plain, this.key) : undefined;
    const pool = poolKey ? encryptedPool(plain, new Cipher(poolKey.dataKey, this.workers, 'the pool')) : plain;
    await (await pool.createLog(UNFINISHED)).close();

    const { copyId, wrappedKey } = this.label;
    const { url, endpoint, region, asOfMs } = this.location;
    let name = '';
    const translator = new Translator(pool, (target) => {
      if (target.copyId !== copyId) return {};
      name = target.name;
      const location = { url, endpoint, region, asOfMs, lock: endpoint ? target.location.lock : undefined };
      return { location, wrappedKey, last: checkpoint, attempt: undefined, filling: true };
    });
    const journal = await pool.createLog(newJournalLog(1, 1).name);
    try {
      for (const key of keys) await journal.append(encodeRecord(await translator.all(await readPart(this.copy, key))));
    } finally {
      await Promise.all([journal.close(), translator.close()]);
    }
    await pool.removeLog(UNFINISHED);
    return { name, location: this.location };
  }
}

async function clearUnfinished(pool: Pool): Promise<void> {
  const names = await pool.listLogs();
  if (!names.includes(UNFINISHED) && !names.every(isKeyLog)) {
    const remedy = 'Use empty disks, or bring that pool back with `capstan recover --disk` alone.';
    throw new CapstanError('exists', `the disks hold a pool already. ${remedy}`);
  }
  for (const name of [...names.filter((other) => other !== UNFINISHED), UNFINISHED]) await pool.removeLog(name);
}
