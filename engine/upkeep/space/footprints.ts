import { LRUCache } from 'lru-cache';
import { CapstanError, messageOf } from '../../../common/errors.js';
import { sumOf } from '../../../common/sum.js';
import type { ContainerRecord } from '../../containers/container-store.js';
import type { Directory } from '../../containers/directory.js';
import { RangeSet } from '../../objects/range-map.js';
import type { RecipeLocation } from '../../segments/segment-store.js';
import { type LiveSegment, type MarkedContainer, type Owners, withMarks } from '../mark.js';
import type { Pass } from '../pass.js';
import { inBatches } from '../streams.js';

const REMEMBERED_OBJECTS = 4096;

/** What some objects take. Chunks that they share with others count in full, except in `exclusiveBytes`. */
export interface Footprint {
  logicalBytes: number;
  uniqueBytes: number;
  compressedBytes: number;
  storedBytes: number;
  exclusiveBytes: number;
}

export interface Footprints {
  /** One for each group. */
  groups: Footprint[];
  /** On the disks, and dead. */
  garbageBytes: number;
}

/** The group, counted from 0, that an object belongs to; or undefined if it is in none. */
export type GroupOf = (objectId: number, owner: string) => number | undefined;

/** A chunk's length, and its share of its container's. */
type Cost = (slot: number) => [uniqueBytes: number, share: number];

/** Measures groups of objects with one mark pass. Bytes that are still in the spool count only as logical. */
export function measureFootprints(pass: Pass, groupCount: number, groupOf: GroupOf): Promise<Footprints> {
  return new Survey(pass, groupCount, groupOf).run();
}

class Survey {
  /** The last is for the objects of no group. */
  readonly #groups: Footprint[];
  #garbageBytes = 0;
  readonly #groupOfObject = new LRUCache<number, number>({
    max: REMEMBERED_OBJECTS,
    ignoreFetchAbort: true,
    fetchMethod: async (id) => this.#classify(id, (await this.pass.tables.headers.get([id]))?.owner),
  });

  constructor(
    private readonly pass: Pass,
    private readonly groupCount: number,
    private readonly groupOf: GroupOf,
  ) {
    const empty = { logicalBytes: 0, uniqueBytes: 0, compressedBytes: 0, storedBytes: 0, exclusiveBytes: 0 };
    this.#groups = Array.from({ length: groupCount + 1 }, () => ({ ...empty }));
  }

  async run(): Promise<Footprints> {
    const { tables, segments, pace } = this.pass;
    for await (const batch of inBatches(tables.headers.scan(), 256)) {
      for (const [[id], { owner, sizeBytes }] of batch)
        this.#groups[this.#classify(id, owner)]!.logicalBytes += sizeBytes;
      await pace.step();
    }
    const options = {
      ownersOf: (segment: LiveSegment) => this.#ownersOf(segment),
      onDead: async (id: number) => this.#countRecipe(await segments.locate(id), []),
    };
    await withMarks(this.pass, options, async (marks) => {
      if (marks.unreadable[0]) throw incomplete(marks.unreadable[0].error);
      const total = this.pass.containers.total('compressedBytes');
      let done = 0;
      for await (const container of marks.containers()) {
        if (!container.record) continue;
        await this.#countContainer(container, container.record, marks.isHeld(container.id));
        done += container.record.compressedBytes;
        pace.report({ phase: 'measuring', done, total, unit: 'bytes' });
      }
    });
    return { groups: this.#groups.slice(0, -1).map(rounded), garbageBytes: Math.round(this.#garbageBytes) };
  }

  #classify(objectId: number, owner: string | undefined): number {
    return (owner === undefined ? undefined : this.groupOf(objectId, owner)) ?? this.groupCount;
  }

  async #ownersOf({ uses, location }: LiveSegment): Promise<Owners> {
    const groups = new Set(uses.length === 0 ? [this.groupCount] : []);
    for (const { objectId } of uses) groups.add(await this.#groupOfObject.forceFetch(objectId));
    if (location) await this.#countRecipe(location, [...groups]);
    return [...groups].map((group) => [group, 1]);
  }

  async #countRecipe([containerId, slot]: RecipeLocation, groups: number[]): Promise<void> {
    const { containers } = this.pass;
    const record = await containers.records.get([containerId]);
    if (!record) return;
    const lengthBytes = (await containers.directory(containerId).catch(() => undefined))?.lengthOf(slot) ?? 0;
    const share = lengthBytes / record.uniqueBytes;
    for (const group of groups) this.#count(group, record, [lengthBytes, share], groups.length === 1);
    if (groups.length === 0) this.#garbageBytes += share * record.storedBytes;
  }

  /** What looks dead in a container that is `held` may belong to a backup that is under way. */
  async #countContainer({ id, references }: MarkedContainer, record: ContainerRecord, held: boolean): Promise<void> {
    const slotsByGroup = new Map<number, RangeSet>();
    for (const { owner, firstSlot, chunkCount } of references.toSorted((a, b) => a.firstSlot - b.firstSlot)) {
      if (!slotsByGroup.has(owner)) slotsByGroup.set(owner, new RangeSet());
      slotsByGroup.get(owner)!.add({ start: firstSlot, end: firstSlot + chunkCount });
    }
    const eachUse = (visit: (group: number, slot: number) => void): void => {
      for (const [group, { items }] of slotsByGroup) {
        for (const { start, end } of items) for (let slot = start; slot < end; slot++) visit(group, slot);
      }
    };
    const users = new Uint32Array(record.chunkCount);
    eachUse((_, slot) => users[slot]!++);

    // Where all chunks fare alike, their lengths do not matter.
    const alike = users.every((count) => count === slotsByGroup.size);
    const reading = alike || record.away === 'all' ? undefined : this.pass.containers.readDirectory(id);
    const costOf = costsIn(record, await reading?.catch(() => undefined));
    eachUse((group, slot) => this.#count(group, record, costOf(slot), users[slot] === 1));
    for (const [slot, count] of users.entries()) {
      if (count === 0 && !held) this.#garbageBytes += costOf(slot)[1] * record.storedBytes;
    }
  }

  #count(group: number, record: ContainerRecord, [uniqueBytes, share]: ReturnType<Cost>, exclusive: boolean): void {
    const footprint = this.#groups[group]!;
    footprint.uniqueBytes += uniqueBytes;
    footprint.compressedBytes += share * record.compressedBytes;
    footprint.storedBytes += share * record.storedBytes;
    if (exclusive) footprint.exclusiveBytes += share * record.storedBytes;
  }
}

/** A chunk is taken to compress as its region does. Without a directory, all are taken to be equal. */
function costsIn({ chunkCount, uniqueBytes }: ContainerRecord, directory: Directory | undefined): Cost {
  if (!directory) return () => [uniqueBytes / chunkCount, 1 / chunkCount];
  const regionsBytes = sumOf(directory.regions, ({ storedBytes }) => storedBytes);
  const sharePerByte = new Float64Array(chunkCount);
  for (const { firstSlot, endSlot, storedBytes } of directory.regions) {
    sharePerByte.fill(storedBytes / regionsBytes / directory.lengthOf(firstSlot, endSlot), firstSlot, endSlot);
  }
  return (slot) => [directory.lengthOf(slot), directory.lengthOf(slot) * sharePerByte[slot]!];
}

function rounded(footprint: Footprint): Footprint {
  for (const figure of Object.keys(footprint) as (keyof Footprint)[]) footprint[figure] = Math.round(footprint[figure]);
  return footprint;
}

function incomplete(cause: unknown): CapstanError {
  const message = `cannot measure the space, because a recipe cannot be read (${messageOf(cause)}). Run \`capstan scrub\`.`;
  return new CapstanError('damaged', message, { cause });
}
