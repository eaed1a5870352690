import { CapstanError } from '../../common/errors.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { Directory } from '../containers/directory.js';
import type { Range } from '../objects/range-map.js';
import { type Layout, METADATA } from '../segments/layout.js';
import { digestFingerprints, type Recipe, type Run, ZEROS } from '../segments/recipe.js';

/** Is told where each part of a range comes from. Offsets count from the start of the segment. */
export interface PlanVisitor {
  /** `laneOffset` is the place in the plan's `metadata`. */
  metadata(offset: number, lengthBytes: number, laneOffset: number): void;
  zeros(offset: number, lengthBytes: number): void;
  chunk(offset: number, lengthBytes: number, directory: Directory, slot: number, chunkOffset: number): void;
  lost(offset: number, lengthBytes: number, error: unknown): void;
}

/** A run, its place in the payload, and its container's directory or the reason why there is none. */
interface PlacedRun extends Run {
  payloadOffset: number;
  directory?: Directory;
  error?: unknown;
}

/** A recipe, opened up so that any range of its segment can be traced to its sources. */
export class SegmentPlan {
  /** Where each piece of the layout starts: in the segment, and in its lane. */
  readonly #starts: Uint32Array;
  readonly #laneOffsets: Uint32Array;
  /** Where each run starts in the payload. */
  readonly #runStarts: Uint32Array;

  private constructor(
    private readonly runs: PlacedRun[],
    private readonly layout: Layout,
  ) {
    const { pieces } = layout;
    this.#runStarts = new Uint32Array(runs.map(({ payloadOffset }) => payloadOffset));
    this.#starts = new Uint32Array(pieces.length / 2 + 1);
    this.#laneOffsets = new Uint32Array(pieces.length / 2);
    for (let index = 0, metadataOffset = 0; index < this.#laneOffsets.length; index++) {
      const lengthBytes = pieces[2 * index]!;
      const source = pieces[2 * index + 1]!;
      this.#starts[index + 1] = this.#starts[index]! + lengthBytes;
      this.#laneOffsets[index] = source === METADATA ? metadataOffset : source;
      if (source === METADATA) metadataOffset += lengthBytes;
    }
  }

  static async make(recipe: Recipe, layout: Layout, containers: ContainerStore): Promise<SegmentPlan> {
    const ids = [
      ...new Set(recipe.runs.filter(({ chunkCount }) => chunkCount > 0).map(({ containerId }) => containerId)),
    ];
    const outcomes = await Promise.allSettled(ids.map((id) => containers.directory(id)));
    const directories = new Map(ids.map((id, index) => [id, outcomes[index]!]));
    let payloadOffset = 0;
    const runs = recipe.runs.map((run) => {
      const placed = placeRun(run, payloadOffset, directories.get(run.containerId));
      payloadOffset += run.lengthBytes;
      return placed;
    });

    // With a directory lost, the digest cannot be checked; the other chunks still are, against their own directories.
    const plan = new SegmentPlan(runs, layout);
    const parts = runs.flatMap(
      (run) => run.directory?.fingerprintsOf(run.firstSlot, run.firstSlot + run.chunkCount) ?? [],
    );
    if (plan.complete && !digestFingerprints(parts).equals(recipe.digest)) throw mismatch();
    return plan;
  }

  get metadata(): Uint8Array {
    return this.layout.metadata;
  }

  get complete(): boolean {
    return this.runs.every(({ error }) => error === undefined);
  }

  get memoryBytes(): number {
    return 1024 + this.layout.metadata.length + 16 * this.#starts.length + 128 * this.runs.length;
  }

  visit({ start, end }: Range, visitor: PlanVisitor): void {
    const starts = this.#starts;
    if (end > starts.at(-1)!) throw mismatch();
    let index = lastAtOrBefore(start, starts, 0, starts.length - 1);
    for (let offset = start; offset < end; offset = starts[++index]!) {
      const lengthBytes = Math.min(end, starts[index + 1]!) - offset;
      const laneOffset = this.#laneOffsets[index]! + offset - starts[index]!;
      if (this.layout.pieces[2 * index + 1] !== METADATA) this.#visitPayload(offset, laneOffset, lengthBytes, visitor);
      else visitor.metadata(offset, lengthBytes, laneOffset);
    }
  }

  #visitPayload(offset: number, payloadOffset: number, lengthBytes: number, visitor: PlanVisitor): void {
    let index = lastAtOrBefore(payloadOffset, this.#runStarts, 0, this.runs.length);
    for (let done = 0; done < lengthBytes; index++) {
      const run = this.runs[index]!;
      const runOffset = payloadOffset + done - run.payloadOffset;
      const partBytes = Math.min(lengthBytes - done, run.lengthBytes - runOffset);
      if (run.directory) visitChunks(offset + done, partBytes, run, run.directory, runOffset, visitor);
      else if (run.containerId === ZEROS) visitor.zeros(offset + done, partBytes);
      else visitor.lost(offset + done, partBytes, run.error ?? mismatch());
      done += partBytes;
    }
  }
}

function placeRun(run: Run, payloadOffset: number, outcome: PromiseSettledResult<Directory> | undefined): PlacedRun {
  if (!outcome) return { ...run, payloadOffset };
  if (outcome.status === 'rejected') return { ...run, payloadOffset, error: outcome.reason };
  const fits = outcome.value.lengthOf(run.firstSlot, run.firstSlot + run.chunkCount) === run.lengthBytes;
  if (!fits) throw mismatch();
  return { ...run, payloadOffset, directory: outcome.value };
}

function visitChunks(
  offset: number,
  lengthBytes: number,
  run: Run,
  directory: Directory,
  runOffset: number,
  visitor: PlanVisitor,
): void {
  const { starts } = directory;
  const from = starts[run.firstSlot]! + runOffset;
  let slot = lastAtOrBefore(from, starts, run.firstSlot, run.firstSlot + run.chunkCount);
  for (let done = 0; done < lengthBytes; slot++) {
    const partBytes = Math.min(lengthBytes - done, starts[slot + 1]! - from - done);
    visitor.chunk(offset + done, partBytes, directory, slot, from + done - starts[slot]!);
    done += partBytes;
  }
}

/** The last index from `low` up to `high` whose start, in a rising sequence, is not after `value`. */
function lastAtOrBefore(value: number, starts: Uint32Array, low: number, high: number): number {
  while (high - low > 1) {
    const middle = (low + high) >>> 1;
    if (starts[middle]! <= value) low = middle;
    else high = middle;
  }
  return low;
}

function mismatch(): CapstanError {
  return new CapstanError('damaged', 'a recipe does not match the containers that it names');
}
