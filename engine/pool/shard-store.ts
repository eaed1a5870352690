import { LRUCache } from 'lru-cache';
import { CapstanError } from '../../common/errors.js';
import { KeyedMutex } from '../../common/keyed-mutex.js';
import { MAX_CONTAINER_BYTES } from './layout.js';
import { type Location, locate } from './locate.js';
import { writeFailure } from './member.js';
import { lengthOf, type Parts } from './parts.js';
import type { Protection } from './pool.js';
import { failuresOf, type Roster } from './roster.js';
import { type ShardFile, shardPath } from './shard-files.js';
import { writeStriping } from './shard-writer.js';
import type { Striping } from './striping.js';

const REMEMBERED_LOCATIONS = 1024;

/** Losing a parity shard leaves the data beside it readable, so its disk is the least bad to share. */
function aversionTo({ header }: ShardFile): number {
  if (header?.layout.shardCount === 1) return 3;
  return header && header.shard >= header.layout.dataShards ? 1 : 2;
}

/** Writes, reads and removes containers. Whatever changes a container's files holds its mutex. */
export class ShardStore {
  readonly mutex = new KeyedMutex<number>();
  readonly #locations = new LRUCache<number, Promise<Location>>({ max: REMEMBERED_LOCATIONS });
  /** Those in which a careful look found too few files, so that reads of the absent shards can fail at once. */
  readonly #beyondRepair = new WeakSet<Location>();

  /** `onFault` hears of each container in which a read met a bad or missing cell. */
  constructor(
    private readonly roster: Roster,
    private readonly onFault: (id: number) => void,
  ) {
    roster.onChange(() => this.#locations.clear());
  }

  async write(id: number, content: Parts, protection: Protection, apartFrom: number[]): Promise<number> {
    if (lengthOf(content) > MAX_CONTAINER_BYTES) {
      throw new CapstanError('too-large', `container ${id} is over the limit of ${MAX_CONTAINER_BYTES} bytes.`);
    }
    return this.mutex.run(id, async () => {
      const others = await Promise.all(apartFrom.map((other) => this.locate(other)));
      const avoid = others.flatMap(({ files }) => files.flatMap((file) => Array(aversionTo(file)).fill(file.member)));
      const { layout } = await writeStriping(this.roster, { id, content, protection, revision: 0, side: 'a', avoid });
      this.forget(id);
      return layout.storedBytes(this.roster.label.stripeBytes);
    });
  }

  async read(id: number, offset: number, target: Uint8Array): Promise<void> {
    if (target.length === 0) return;
    const location = await this.locate(id);
    const [best] = location.stripings;
    if (best && offset + target.length <= best.layout.lengthBytes) {
      const whole = best.hasShardsFor(offset, target);
      if (!whole && this.#beyondRepair.has(location)) throw this.#damaged(id);
      if (await (whole ? best.readDirectly(offset, target) : best.readThroughParity(offset, target))) return;
    }
    // The container is damaged, or has moved: look again, while nothing can move it.
    await this.mutex.run(id, () => this.#readCarefully(id, offset, target));
  }

  remove(id: number): Promise<void> {
    return this.mutex.run(id, async () => {
      const { online } = this.roster;
      const failures = await failuresOf(online, async ({ files }) => {
        await Promise.all([files.remove(shardPath(id, 'a')), files.remove(shardPath(id, 'b'))]);
      });
      this.forget(id);
      for (const failure of failures) this.roster.noteWriteFailure(failure);
      if (failures[0] && failures.length === online.length)
        throw writeFailure(failures[0].member.path, failures[0].error);
    });
  }

  /** Where the container was last seen. */
  locate(id: number): Promise<Location> {
    const location = this.#locations.get(id) ?? locate(this.roster.readable, id, false);
    this.#locations.set(id, location);
    return location;
  }

  forget(id: number): void {
    this.#locations.delete(id);
  }

  async #readCarefully(id: number, offset: number, target: Uint8Array): Promise<void> {
    const locating = locate(this.roster.readable, id, true);
    this.#locations.set(id, locating);
    const location = await locating;
    const { files, stripings } = location;
    const isShort = ({ layout }: Striping): boolean => files.length < layout.dataShards;
    if (files.every(({ header }) => header) && stripings.every(isShort)) this.#beyondRepair.add(location);
    if (files.length === 0 && !this.#disksAway)
      throw new CapstanError('not-found', `container ${id} is not in the pool.`);
    const lengthBytes = stripings[0]?.layout.lengthBytes ?? Number.POSITIVE_INFINITY;
    const end = offset + target.length;
    if (end > lengthBytes) {
      throw new CapstanError('damaged', `container ${id} ends at byte ${lengthBytes}, before byte ${end}.`);
    }
    this.onFault(id);
    for (const striping of stripings) if (await striping.readThroughParity(offset, target)) return;
    throw this.#damaged(id);
  }

  get #disksAway(): boolean {
    return this.roster.readable.length < this.roster.all.length;
  }

  #damaged(id: number): CapstanError {
    const cause = this.#disksAway ? 'needs disks that are missing' : 'is damaged beyond its parity';
    return new CapstanError('damaged', `container ${id} ${cause}`);
  }
}
