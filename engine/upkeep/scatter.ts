import { decodeValue, encodeValue } from '../catalog/changes.js';
import { reachWindowsOf } from '../restore/restore.js';
import { claimsOf } from './claims.js';
import type { MarkedContainer } from './mark.js';
import type { Pass } from './pass.js';
import type { NoteAddress } from './scratchpad.js';
import { Sorter } from './sorter.js';

/** Any container may straddle two assembly areas. */
const MIN_VISITS = 3;
/** A backup's scattered containers are sorted only if that divides their reads by this. */
const MIN_GAIN = 2;
/** Two backups may want the same chunks in different orders, for ever, so one collection sorts only so much. */
const MAX_POOL_SHARE = 1 / 4;
const MAX_AREAS = 1_000_000;

/** One backup's scattered containers. An area is a stretch of it that one load of a container serves. */
interface Tally {
  containerCount: number;
  visitCount: number;
  areas: Set<number>;
}

/**
 * Finds the containers that a restore would come back to again and again, such as those that each hold one night's
 * changes from all over a backup. Sorting their chunks together costs copying, and no space.
 */
export class Scatter<C extends MarkedContainer> {
  readonly #tallies = new Map<number, Tally>();
  readonly #candidates: Sorter<[minusVisits: number, owner: number, ...NoteAddress]>;
  readonly #segmentsPerArea: number;
  #areaCount = 0;

  constructor(private readonly pass: Pass) {
    const { tuning } = pass;
    this.#candidates = new Sorter(pass.pad);
    this.#segmentsPerArea = Math.max(
      1,
      Math.floor((reachWindowsOf(tuning) * tuning.windowBytes) / tuning.segmentBytes),
    );
  }

  /** Returns whether the container is scattered, for the newest backup that claims it. If so, `judged` will have it. */
  async consider(container: C): Promise<boolean> {
    if (container.record!.away || container.references.length < MIN_VISITS || this.#areaCount >= MAX_AREAS)
      return false;
    const claims = [...new Set(claimsOf(container))].filter((claim) => claim !== undefined);
    const { owner } = claims.reduce((newest, claim) => (claim.segmentId > newest.segmentId ? claim : newest));
    const own = claims.filter((claim) => claim.owner === owner);
    const areas = new Set(own.map(({ segmentId }) => Math.floor(segmentId / this.#segmentsPerArea)));
    if (areas.size < MIN_VISITS) return false;

    const tally = this.#tallies.get(owner) ?? { containerCount: 0, visitCount: 0, areas: new Set() };
    this.#tallies.set(owner, tally);
    tally.containerCount++;
    tally.visitCount += areas.size;
    this.#areaCount -= tally.areas.size;
    for (const area of areas) tally.areas.add(area);
    this.#areaCount += tally.areas.size;
    await this.#candidates.add([[-areas.size, owner, ...(await this.pass.pad.put(encodeValue(container)))]]);
    return true;
  }

  /** The scattered containers, the worst first, each with whether it is worth sorting now. */
  async *judged(): AsyncGenerator<[container: C, worthwhile: boolean]> {
    const { containers, pad, pace } = this.pass;
    let budgetBytes = containers.total('compressedBytes') * MAX_POOL_SHARE;
    for await (const group of this.#candidates.groups()) {
      for (const [, owner, ...address] of group) {
        const container = decodeValue<C>(await pad.get(address));
        const { containerCount, visitCount, areas } = this.#tallies.get(owner)!;
        // Once sorted, each container is read once, and once more for each area that starts in it.
        const worthwhile = budgetBytes > 0 && visitCount >= MIN_GAIN * (containerCount + areas.size);
        if (worthwhile) budgetBytes -= container.record!.compressedBytes;
        yield [container, worthwhile];
        await pace.step();
      }
    }
  }
}
