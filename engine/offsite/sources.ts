import type { Workers } from '../workers/workers.js';
import { Copy } from './copy.js';
import type { Ledger, Target } from './ledger.js';
import { type Credentials, openStore } from './stores/location.js';

/** Credentials are kept out of the catalog, since that goes to the bucket. */
export type CredentialsOf = (targetName: string) => Promise<Credentials | undefined>;

/** Opens the copies, and reads containers from whichever has them. */
export class Sources {
  /** Since the engine opened. */
  fetchedBytes = 0;
  readonly #readers = new WeakMap<Target, Copy>();

  constructor(
    private readonly ledger: Ledger,
    private readonly workers: Workers,
    private readonly credentialsOf: CredentialsOf,
    private readonly closing: AbortSignal,
  ) {}

  async open({ name, location, dataKey }: Target, signal = this.closing): Promise<Copy> {
    const { workers } = this;
    const store = await openStore(location, { credentials: await this.credentialsOf(name), workers, signal });
    return new Copy(store, location.url, dataKey, workers);
  }

  /** False if no copy has the container. If those that have it all fail, it throws the first failure. */
  async read(id: number, offset: number, target: Uint8Array): Promise<boolean> {
    const errors: unknown[] = [];
    for (const source of this.ledger.targets.toSorted((a, b) => rankOf(b) - rankOf(a))) {
      const sent = await this.ledger.sent.get([source.id, id]);
      if (!sent) continue;
      try {
        if (!this.#readers.has(source)) this.#readers.set(source, await this.open(source));
        await this.#readers.get(source)!.readContainer(id, sent, offset, target);
        this.fetchedBytes += target.length;
        return true;
      } catch (error) {
        errors.push(error);
      }
    }
    if (errors.length > 0) throw errors[0];
    return false;
  }
}

/** The copy that the appliance was recovered from is likeliest to be within reach, and then the capacity tier. */
const rankOf = ({ filling, policy }: Target): number => (filling ? 2 : policy.localLimitBytes === undefined ? 0 : 1);
