import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Catalog, Table, Transaction } from '../catalog/catalog.js';
import type { Sent } from './copy.js';
import type { Checkpoint } from './layout.js';
import type { Location } from './stores/location.js';

export const TARGETS_TABLE = 'offsite.targets';
export const SENT_TABLE = 'offsite.sent';

export interface Policy {
  /** How long a checkpoint stays recoverable once there is a newer one. */
  graceMs: number;
  /** A cron pattern, or "off". This and the next are for the appliance to keep to. */
  schedule: string;
  alertAfterMs: number;
  bytesPerSecond?: number;
  /** Makes the copy the capacity tier: the disks are kept to this much. */
  localLimitBytes?: number;
}

/** A place that the appliance keeps a copy in, and how that copy stands. */
export interface Target {
  id: number;
  name: string;
  location: Location;
  policy: Policy;
  addedAtMs: number;
  copyId: string;
  dataKey: Uint8Array;
  wrappedKey: string;
  last?: Checkpoint;
  /** The token of a checkpoint that may have been published without being noted here. */
  attempt?: string;
  /** The appliance was recovered, and has not written to the copy: the one it came from may still be alive. */
  standby?: boolean;
  /** Containers that are away are to be fetched back. */
  filling?: boolean;
  /** All that the last checkpoint needs is under Object Lock until then. */
  lockedUntilMs?: number;
  /** Damaged containers that an admin has agreed to leave out. */
  lacking?: number[];
  /** Likewise the extents whose spool records are damaged, by their catalog keys in hex. */
  lackingExtents?: string[];
  verified?: { atMs: number; damagedCount: number };
}

/** The catalog's record of the targets, and of what each has. */
export class Ledger {
  readonly sent: Table<[targetId: number, containerId: number], Sent>;
  /** Nothing leaves a copy without an entry here. The container is needed only by checkpoints before that number. */
  readonly doomed: Table<[targetId: number, checkpoint: number, containerId: number, token: string], true>;
  readonly #table: Table<[name: string], Target>;
  readonly #targets = new Map<string, Target>();
  readonly #changing = new Semaphore();

  private constructor(private readonly catalog: Catalog) {
    this.sent = catalog.table(SENT_TABLE);
    this.doomed = catalog.table('offsite.doomed');
    this.#table = catalog.table(TARGETS_TABLE);
  }

  static async open(catalog: Catalog): Promise<Ledger> {
    const ledger = new Ledger(catalog);
    for await (const [[name], target] of ledger.#table.scan()) ledger.#targets.set(name, target);
    return ledger;
  }

  get targets(): Target[] {
    return [...this.#targets.values()];
  }

  get tier(): Target | undefined {
    return this.targets.find(({ policy }) => policy.localLimitBytes !== undefined);
  }

  target(name: string): Target {
    const target = this.#targets.get(name);
    if (target) return target;
    throw new CapstanError('not-found', `there is no off-site copy named ${name}. See \`capstan offsite list\`.`);
  }

  /** The targets that the container has been sent to. */
  async holdersOf(containerId: number): Promise<Target[]> {
    const { targets } = this;
    const sent = await Promise.all(targets.map(({ id }) => this.sent.get([id, containerId])));
    return targets.filter((_, index) => sent[index]);
  }

  async add(target: Target): Promise<void> {
    await this.catalog.transact((tx) => this.#table.put(tx, [target.name], target));
    this.#targets.set(target.name, target);
  }

  update(name: string, changed: Partial<Target>): Promise<void> {
    return this.#changing.run(() => this.add({ ...this.target(name), ...changed }));
  }

  remove({ id, name }: Target): Promise<void> {
    return this.#changing.run(async () => {
      await this.catalog.transact((tx) => {
        this.#table.delete(tx, [name]);
        this.sent.deletePrefix(tx, [id]);
        this.doomed.deletePrefix(tx, [id]);
      });
      this.#targets.delete(name);
    });
  }

  /** Stages that the copy's container is not needed from that checkpoint on. */
  doom(tx: Transaction, targetId: number, checkpoint: number, containerId: number, [token]: Sent): void {
    this.sent.delete(tx, [targetId, containerId]);
    this.doomed.put(tx, [targetId, checkpoint, containerId, token], true);
  }
}
