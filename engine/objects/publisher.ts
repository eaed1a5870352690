import { Semaphore } from '../../common/semaphore.js';
import { sumOf } from '../../common/sum.js';
import { MiB } from '../../common/units.js';
import type { Transaction } from '../catalog/catalog.js';
import type { PackedSegment } from '../ingest/packed-segment.js';
import type { ObjectContext } from './context.js';
import type { Extent } from './extents.js';
import type { Alongside, ObjectInfo } from './objects.js';
import { lengthOf, overlap, type Range } from './range-map.js';
import type { StoredObject } from './stored-object.js';

/** Publishing closes the open container, so a stream that brings little that is new does it seldom. */
const PUBLISH_AT_SEGMENTS = 128;
const PUBLISH_AT_RECIPE_BYTES = 8 * MiB;

interface Entry extends Range {
  packing: Promise<PackedSegment>;
  packed?: PackedSegment;
}

export interface Publication {
  /** Applied after the segments, being newer. */
  changes?: (Extent | Range)[];
  sizeBytes?: number;
  alongside?: Alongside | undefined;
}

/** One object's segments on their way to the catalog: containers first, then recipes, then the map. */
export class Publisher {
  /** Why a segment was lost. Nothing more is published until `discard`. */
  error: unknown;
  readonly #entries: Entry[] = [];
  readonly #publishing = new Semaphore();

  constructor(
    private readonly stored: StoredObject,
    private readonly context: ObjectContext,
    private readonly onPublished: () => void,
  ) {}

  get empty(): boolean {
    return this.#entries.length === 0;
  }

  overlaps(range: Range): boolean {
    return this.#entries.some((entry) => overlap(entry, range));
  }

  add({ start, end }: Range, packing: Promise<PackedSegment>): void {
    const entry: Entry = { start, end, packing };
    this.#entries.push(entry);
    packing.then(
      (packed) => {
        entry.packed = packed;
        if (this.#load >= 1 && this.#publishing.idle) this.#publishPacked().catch(() => {});
      },
      (error: unknown) => {
        this.error ??= error;
      },
    );
  }

  /** Publishing in the background has fallen behind, and the writer should wait for it. */
  get congested(): boolean {
    return !this.#publishing.idle && this.#load >= 2;
  }

  /** Resolves once every segment added so far has its chunks in containers, or has failed. */
  async packed(): Promise<void> {
    await Promise.allSettled(this.#entries.map(({ packing }) => packing));
  }

  /** Commits every segment added so far, and then the publication, as one transaction. */
  publish(publication: Publication = {}): Promise<void> {
    const last = this.#entries.at(-1);
    return this.#publishing.run(() => this.#commit(last ? this.#entries.indexOf(last) + 1 : 0, publication));
  }

  /** Gives up the segments that are not yet in the catalog. */
  discard(): Promise<void> {
    return this.#publishing.run(async () => {
      await Promise.allSettled(this.#entries.splice(0).map(async ({ packing }) => (await packing).release()));
      this.error = undefined;
    });
  }

  get #load(): number {
    const recipeBytes = sumOf(this.#entries, ({ packed }) => packed?.recipe.length ?? 0);
    return Math.max(this.#entries.length / PUBLISH_AT_SEGMENTS, recipeBytes / PUBLISH_AT_RECIPE_BYTES);
  }

  #publishPacked(): Promise<void> {
    return this.#publishing.run(() => this.#commit(this.#entries.findLastIndex(({ packed }) => packed) + 1, {}));
  }

  async #commit(count: number, publication: Publication): Promise<void> {
    if (this.error) throw this.error;
    const entries = this.#entries.slice(0, count);
    try {
      const segments = await Promise.all(entries.map(({ packing }) => packing));
      await Promise.all(segments.map((segment) => segment.seal()));
      await this.context.catalog.transact((tx) => this.#stage(tx, entries, segments, publication));
      for (const segment of segments) segment.release();
    } catch (error) {
      this.error = error;
      throw error;
    }
    for (const range of [...entries, ...(publication.changes ?? [])])
      this.context.restore.invalidate(this.stored.id, range);
    this.#entries.splice(0, count);
    this.onPublished();
  }

  async #stage(tx: Transaction, entries: Entry[], segments: PackedSegment[], publication: Publication): Promise<void> {
    const ids = await Promise.all(segments.map((segment) => segment.stage(tx)));
    const header: ObjectInfo = { ...this.stored.header };
    const extents = entries.map(({ start, end }, index): Extent => {
      header.sizeBytes = Math.max(header.sizeBytes, end);
      header.ingestedBytes += lengthOf({ start, end });
      header.newBytes += segments[index]!.newBytes;
      header.compressedBytes += segments[index]!.compressedBytes;
      return { start, end, source: ids[index]!, sourceOffset: 0 };
    });
    header.sizeBytes = publication.sizeBytes ?? header.sizeBytes;
    const changes = [...extents, ...(publication.changes ?? [])];
    if (changes.length > 0 || header.sizeBytes !== this.stored.header.sizeBytes)
      await this.stored.edit(tx, changes, header);
    publication.alongside?.(tx);
  }
}
