import { Batcher } from '../../common/batcher.js';
import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import type { Catalog, Sequence, Table, Transaction } from '../catalog/catalog.js';
import type { ChunkReader } from '../containers/chunk-reader.js';
import type { ContainerStore } from '../containers/container-store.js';
import { MAX_CONTAINER_CHUNKS } from '../containers/directory.js';
import { Holds } from '../containers/holds.js';
import { FINGERPRINT_BYTES } from '../native/byte-loops.js';
import { loops } from '../native/index.js';
import { decodeRecipe, type Recipe } from './recipe.js';

const RECIPE_CONTAINER_BYTES = 4 * MiB;

export type RecipeLocation = [containerId: number, slot: number];

/** Keeps recipes, as the chunks of containers of their own, and says where each segment's recipe is. */
export class SegmentStore {
  /** Extents name segments by id, so a recipe can be rewritten without touching the objects that use it. */
  readonly locations: Table<[segmentId: number], RecipeLocation>;
  /** Segments that a transaction is about to refer to. */
  readonly holds = new Holds();
  readonly #ids: Sequence;
  readonly #writes = new Batcher<Uint8Array, RecipeLocation>(
    (recipes) => this.#writeContainer(recipes),
    (recipe) => Math.max(recipe.length, RECIPE_CONTAINER_BYTES / MAX_CONTAINER_CHUNKS),
    RECIPE_CONTAINER_BYTES,
  );

  constructor(
    catalog: Catalog,
    private readonly containers: ContainerStore,
    private readonly chunks: ChunkReader,
  ) {
    this.locations = catalog.table('engine.segments');
    this.#ids = catalog.sequence('engine.segments');
  }

  /** Stores the recipe, whose containers must be durable, and stages a new segment that has it. Returns its id. */
  async add(tx: Transaction, recipe: Uint8Array): Promise<number> {
    const id = await this.#ids.next();
    this.holds.holdUntilEnd(tx, id);
    await this.put(tx, id, recipe);
    return id;
  }

  /** Like `add`, for a segment that has an id already. */
  async put(tx: Transaction, segmentId: number, recipe: Uint8Array): Promise<RecipeLocation> {
    const location = await this.#writes.submit(recipe);
    tx.onEnd(() => this.containers.holds.release(location[0]));
    this.locations.put(tx, [segmentId], location);
    return location;
  }

  async locate(segmentId: number): Promise<RecipeLocation> {
    const location = await this.locations.get([segmentId]);
    if (!location) throw new CapstanError('damaged', `segment ${segmentId} is not in the catalog`);
    return location;
  }

  async read([containerId, slot]: RecipeLocation): Promise<Recipe> {
    return decodeRecipe(await this.chunks.readChunk(await this.containers.directory(containerId), slot));
  }

  /** Leaves one hold on the container for each recipe. */
  async #writeContainer(recipes: Uint8Array[]): Promise<RecipeLocation[]> {
    const id = await this.containers.nextId();
    const fingerprints = new Uint8Array(recipes.length * FINGERPRINT_BYTES);
    for (const [slot, recipe] of recipes.entries()) {
      loops.sha256(recipe, Uint32Array.of(0, recipe.length), fingerprints.subarray(slot * FINGERPRINT_BYTES));
      this.containers.holds.acquire(id);
    }
    const regions = recipes.map((bytes) => ({ bytes, compressed: false, chunkCount: 1 }));
    const lengths = recipes.map((recipe) => recipe.length);
    try {
      await this.containers.write({ id, kind: 'recipes', regions, lengths, fingerprints });
    } catch (error) {
      for (const _ of recipes) this.containers.holds.release(id);
      throw error;
    }
    return recipes.map((_, slot) => [id, slot]);
  }
}
