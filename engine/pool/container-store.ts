import { LRUCache } from 'lru-cache';
import { CapstanError } from '../../common/errors.js';
import { KeyedMutex } from '../../common/keyed-mutex.js';
import { MAX_CONTAINER_BYTES } from './layout.js';
import { writeFailure } from './member.js';
import { lengthOf, type Parts } from './parts.js';
import type { Protection } from './pool.js';
import { failuresOf, type Roster } from './roster.js';
import { shardPath } from './shard-files.js';
import { writeStriping } from './shard-writer.js';
import { type Location, locate } from './striping.js';

const REMEMBERED_LOCATIONS = 1024;

/** Writes, reads and removes containers. Whatever changes a container's files holds its mutex. */
export class ContainerStore {
  readonly mutex = new KeyedMutex<number>();
  readonly #locations = new LRUCache<number, Promise<Location>>({ max: REMEMBERED_LOCATIONS });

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
      const avoid = others.flatMap(({ files }) => files.map(({ member }) => member));
      const { layout } = await writeStriping(this.roster, { id, content, protection, side: 'a', avoid });
      this.forget(id);
      return layout.shardCount * layout.fileBytes(this.roster.label.stripeBytes);
    });
  }

  async read(id: number, offset: number, target: Uint8Array): Promise<void> {
    if (target.length === 0) return;
    const [best] = (await this.locate(id)).stripings;
    if (best && offset + target.length <= best.layout.lengthBytes) {
      const whole = best.hasShardsFor(offset, target);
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
    this.forget(id);
    const { files, stripings } = await locate(this.roster.readable, id, true);
    const away = this.roster.all.length - this.roster.readable.length;
    if (files.length === 0 && away === 0) throw new CapstanError('not-found', `container ${id} is not in the pool.`);
    const lengthBytes = stripings[0]?.layout.lengthBytes ?? Number.POSITIVE_INFINITY;
    const end = offset + target.length;
    if (end > lengthBytes) {
      throw new CapstanError('damaged', `container ${id} ends at byte ${lengthBytes}, before byte ${end}.`);
    }
    this.onFault(id);
    for (const striping of stripings) if (await striping.readThroughParity(offset, target)) return;
    const remedy = away > 0 ? 'Reconnect the missing disks, or run' : 'Run';
    throw new CapstanError(
      'damaged',
      `container ${id} is damaged beyond its parity. ${remedy} \`capstan scrub\` to learn which backups are hit.`,
    );
  }
}
