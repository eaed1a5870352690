import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/log.js';
import type { Catalog, Sequence, Table, Transaction } from '../../engine/index.js';
import type { Audit, AuditedCall } from '../api/router.js';
import type { AuditEntry } from '../api/schema/audit.js';
import type { Page } from '../api/schema/operation.js';
import { redact } from '../redact.js';

const MAX_ENTRIES = 1_000_000;
const MAX_DETAILS_LENGTH = 2048;

/** Who did what. Each entry also goes to the log, which is all that is left of it if the pool cannot be written. */
export class AuditLog implements Audit {
  readonly #entries: Table<[number], AuditEntry>;
  readonly #ids: Sequence;

  constructor(
    private readonly catalog: Catalog,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.#entries = catalog.table('appliance.audit');
    this.#ids = catalog.sequence('appliance.audit');
  }

  async begin({ operation, params, caller, address }: AuditedCall): Promise<(outcome: string) => Promise<void>> {
    const entry: AuditEntry = {
      id: 0,
      atMs: this.clock.nowMs(),
      actor: caller?.name ?? 'anonymous',
      address,
      action: operation.summary,
      details: JSON.stringify(redact(params)).slice(0, MAX_DETAILS_LENGTH),
      outcome: 'unfinished',
    };
    // A change is on record before it is made, so that no crash hides it. Strangers have changed nothing yet.
    if (caller) await this.#save(entry);
    return async (outcome) => {
      entry.outcome = outcome;
      await this.#save(entry);
      this.log.info({ ...entry, atMs: undefined }, 'audit');
    };
  }

  async list(after: string | undefined, limit: number): Promise<Page<AuditEntry>> {
    const before = after && /^\d{1,15}$/.test(after) ? [Number(after)] : undefined;
    const items: AuditEntry[] = [];
    for await (const [, entry] of this.#entries.scan({ before, reverse: true, limit })) items.push(entry);
    return { items, next: items.length === limit ? String(items.at(-1)!.id) : undefined };
  }

  async #save(entry: AuditEntry): Promise<void> {
    try {
      entry.id ||= await this.#ids.next();
      await this.catalog.transact(async (tx) => {
        this.#entries.put(tx, [entry.id], entry);
        if (entry.id > MAX_ENTRIES) await this.#dropOldest(tx, entry.id - MAX_ENTRIES);
      });
    } catch (error) {
      this.log.error({ err: error }, 'cannot write to the audit log');
    }
  }

  async #dropOldest(tx: Transaction, beforeId: number): Promise<void> {
    for await (const [key] of this.#entries.scan({ before: [beforeId], limit: 2 })) this.#entries.delete(tx, key);
  }
}
