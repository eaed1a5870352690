import type { Clock } from '../../common/clock.js';
import { CapstanError } from '../../common/errors.js';
import type { Log } from '../../common/log.js';
import type { Engine, Table, Transaction } from '../../engine/index.js';
import { BlockMap } from './block-map.js';
import { blankContents, Cartridge, type CartridgeRecord, type Contents } from './cartridge.js';

/** A flush rewrites the last page, so pages are small. */
const RUNS_PER_PAGE = 128;

/** An attribute of the cartridge's memory chip that a host has written. */
export interface HostAttribute {
  format: number;
  value: Uint8Array;
}

export interface Surroundings {
  engine: Engine;
  clock: Clock;
  log: Log;
  /** The time that locks are judged by. */
  retentionNowMs(): number;
}

/** The cartridges' records in the catalog. */
export class MediaStore {
  readonly records: Table<[barcode: string], CartridgeRecord>;
  readonly contents: Table<[barcode: string], Contents>;
  readonly attributes: Table<[barcode: string, id: number], HostAttribute>;
  readonly #runs: Table<[barcode: string, page: number], number[]>;

  constructor(readonly surroundings: Surroundings) {
    const { catalog } = surroundings.engine;
    this.records = catalog.table('vtl.cartridges');
    this.contents = catalog.table('vtl.contents');
    this.attributes = catalog.table('vtl.attributes');
    this.#runs = catalog.table('vtl.runs');
  }

  async loadAll(): Promise<Cartridge[]> {
    const contents = new Map<string, Contents>();
    for await (const [[barcode], value] of this.contents.scan()) contents.set(barcode, value);
    const cartridges: Cartridge[] = [];
    for await (const [[barcode], record] of this.records.scan()) {
      cartridges.push(new Cartridge(barcode, record, contents.get(barcode) ?? blankContents()));
    }
    return cartridges;
  }

  /** The map as last committed. */
  async loadMap(barcode: string): Promise<BlockMap> {
    const map = new BlockMap();
    for await (const [[, page], pairs] of this.#runs.scan({ prefix: [barcode] })) {
      if (page * RUNS_PER_PAGE !== map.runCount) {
        throw new CapstanError('damaged', `the block map of ${barcode} has a gap before page ${page}.`);
      }
      for (let index = 0; index < pairs.length; index += 2) map.append(pairs[index]!, pairs[index + 1]!);
    }
    return map;
  }

  /** Stages a map that has only grown, or only shrunk, since it was stored with that many runs. */
  stageMap(tx: Transaction, barcode: string, map: BlockMap, storedRunCount: number): void {
    const lastSharedRun = Math.max(0, Math.min(map.runCount, storedRunCount) - 1);
    const runCount = Math.max(map.runCount, storedRunCount);
    for (let page = Math.floor(lastSharedRun / RUNS_PER_PAGE); page * RUNS_PER_PAGE < runCount; page++) {
      const pairs = map.runs(page * RUNS_PER_PAGE, RUNS_PER_PAGE);
      if (pairs.length > 0) this.#runs.put(tx, [barcode, page], pairs);
      else this.#runs.delete(tx, [barcode, page]);
    }
  }

  async stageRemoval(tx: Transaction, { barcode, record }: Cartridge): Promise<void> {
    await this.surroundings.engine.objects.remove(record.objectId, tx);
    this.records.delete(tx, [barcode]);
    this.contents.delete(tx, [barcode]);
    this.attributes.deletePrefix(tx, [barcode]);
    this.#runs.deletePrefix(tx, [barcode]);
  }
}
