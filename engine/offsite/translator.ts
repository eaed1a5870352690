import { type Change, decodeValue, encodeValue, PUT } from '../catalog/changes.js';
import { COUNTERS_TABLE } from '../catalog/journalled-catalog.js';
import { CONTAINERS_TABLE, COUNTERS, type ContainerRecord } from '../containers/container-store.js';
import { COPIES_TABLE, type CopyRecord } from '../containers/copies.js';
import { encodeSpoolRecord, spoolLogName } from '../objects/spool.js';
import type { LogWriter, Pool } from '../pool/pool.js';
import { MARGIN_TABLE } from '../upkeep/protection/margin.js';
import { SCRUB_TABLE } from '../upkeep/protection/scrub.js';
import { type Item, spooledExtentIn } from './catalog-parts.js';
import { Entries } from './entries.js';
import { TARGETS_TABLE, type Target } from './ledger.js';

/** No record starts there, so an extent whose bytes were lost fails when it is read. */
const NOWHERE = 0;

const CONTAINERS = new Entries(CONTAINERS_TABLE);
const TOTALS = new Entries(COUNTERS_TABLE);
const COPIES = new Entries(COPIES_TABLE);
const ABOUT_THE_DISKS = [MARGIN_TABLE, SCRUB_TABLE].map((table) => new Entries(table));
const TARGETS = new Entries(TARGETS_TABLE);

/** Turns a lost appliance's changes into those of one whose disks hold nothing yet. */
export class Translator {
  readonly #spoolLogs = new Map<number, LogWriter>();

  constructor(
    private readonly pool: Pool,
    private readonly amendTarget: (target: Target) => Partial<Target>,
  ) {}

  async all(items: Item[]): Promise<Change[]> {
    const changes: Change[] = [];
    for (const item of items) {
      const extent = spooledExtentIn(item as Change);
      if (!extent) {
        changes.push(...this.#translate(item as Change));
        continue;
      }
      const [lengthBytes, [log], offset] = extent;
      const position = item.length === 4 ? await this.#spool(log, item[3]) : NOWHERE;
      changes.push([PUT, item[1], encodeValue([lengthBytes, [log, position], offset])]);
    }
    return changes;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#spoolLogs.values()].map((writer) => writer.close()));
  }

  #translate(change: Change): Change[] {
    if (TOTALS.includes(change)) return translateTotal(change);
    if (change[0] !== PUT) return [change];
    const [, key, value] = change;
    if (CONTAINERS.includes(change)) {
      const record = decodeValue<ContainerRecord>(value);
      return record.kind === 'copy' ? [] : [[PUT, key, encodeValue({ ...record, storedBytes: 0, away: 'all' })]];
    }
    if (COPIES.includes(change)) return decodeValue<CopyRecord>(value).kind === 'copy' ? [] : [change];
    if (ABOUT_THE_DISKS.some((entries) => entries.includes(change))) return [];
    if (!TARGETS.includes(change)) return [change];
    const target = decodeValue<Target>(value);
    return [[PUT, key, encodeValue({ ...target, standby: true, filling: undefined, ...this.amendTarget(target) })]];
  }

  /** The record keeps its log's number, which other entries count by, and gets a new position. */
  async #spool(log: number, bytes: Uint8Array): Promise<number> {
    if (!this.#spoolLogs.has(log)) this.#spoolLogs.set(log, await this.pool.createLog(spoolLogName(log)));
    return this.#spoolLogs.get(log)!.append(encodeSpoolRecord([bytes], bytes.length));
  }
}

function translateTotal(change: Change): Change[] {
  const [name] = TOTALS.keyOf(change);
  if (name === COUNTERS.storedBytes || name === COUNTERS.awayBytes || name === COUNTERS.copyBytes) return [];
  if (name !== COUNTERS.compressedBytes) return [change];
  return [change, TOTALS.put([COUNTERS.awayBytes], change[0] === PUT ? decodeValue(change[2]) : 0)];
}
