import { lastAtOrBefore } from '../../common/bisect.js';
import { CapstanError } from '../../common/errors.js';
import type { ContainerStore } from '../containers/container-store.js';
import type { Directory } from '../containers/directory.js';
import { splitMoves } from '../containers/needs.js';
import type { Range } from '../objects/range-map.js';
import { type Layout, METADATA } from '../segments/layout.js';
import { digestFingerprints, type Recipe, type Run, ZEROS } from '../segments/recipe.js';

/** Is told where each part of a range comes from. Offsets count from the start of the segment. */
export interface PlanVisitor {
  /** `laneOffset` is the place in the plan's `encodedLayout`, once that is decompressed. */
  metadata(offset: number, lengthBytes: number, laneOffset: number): void;
  zeros(offset: number, lengthBytes: number): void;
  /** `contentOffset` is the place in the container's uncompressed content. */
  content(offset: number, lengthBytes: number, directory: Directory, contentOffset: number): void;
  lost(offset: number, lengthBytes: number, error: unknown): void;
}

/** Makes a visitor's `content` out of a function that is told of each chunk. */
export function byChunk(
  visit: (offset: number, lengthBytes: number, directory: Directory, slot: number) => void,
): PlanVisitor['content'] {
  return (offset, lengthBytes, directory, contentOffset) => {
    for (const [slot, [, at, partBytes]] of splitMoves([contentOffset, offset, lengthBytes], directory.starts)) {
      visit(at!, partBytes!, directory, slot);
    }
  };
}

/** A run, its place in the payload, and its container's directory or the reason why there is none. */
interface PlacedRun {
  run: Run;
  payloadOffset: number;
  directory: Directory | undefined;
  error: unknown;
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
    /** It is shared memory. */
    readonly encodedLayout: Uint8Array,
  ) {
    const { pieces } = layout;
    this.#runStarts = new Uint32Array(runs.map(({ payloadOffset }) => payloadOffset));
    this.#starts = new Uint32Array(pieces.length / 2 + 1);
    this.#laneOffsets = new Uint32Array(pieces.length / 2);
    for (let index = 0, metadataOffset = layout.metadataStart; index < this.#laneOffsets.length; index++) {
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
    const plan = new SegmentPlan(runs, layout, recipe.layout);
    const parts = runs.flatMap(
      ({ run, directory }) => directory?.fingerprintsOf(run.firstSlot, run.firstSlot + run.chunkCount) ?? [],
    );
    if (plan.complete && !digestFingerprints(parts).equals(recipe.digest)) throw mismatch();
    return plan;
  }

  get complete(): boolean {
    return this.runs.every(({ error }) => error === undefined);
  }

  get memoryBytes(): number {
    return 1024 + this.encodedLayout.buffer.byteLength + 16 * this.#starts.length + 128 * this.runs.length;
  }

  visit({ start, end }: Range, visitor: PlanVisitor): void {
    const starts = this.#starts;
    if (end > starts.at(-1)!) throw mismatch();
    let index = lastAtOrBefore(start, starts);
    for (let offset = start; offset < end; offset = starts[++index]!) {
      const lengthBytes = Math.min(end, starts[index + 1]!) - offset;
      const laneOffset = this.#laneOffsets[index]! + offset - starts[index]!;
      if (this.layout.pieces[2 * index + 1] !== METADATA) this.#visitPayload(offset, laneOffset, lengthBytes, visitor);
      else visitor.metadata(offset, lengthBytes, laneOffset);
    }
  }

  #visitPayload(offset: number, payloadOffset: number, lengthBytes: number, visitor: PlanVisitor): void {
    let index = lastAtOrBefore(payloadOffset, this.#runStarts);
    for (let done = 0; done < lengthBytes; index++) {
      const placed = this.runs[index]!;
      const { run, directory } = placed;
      const runOffset = payloadOffset + done - placed.payloadOffset;
      const partBytes = Math.min(lengthBytes - done, run.lengthBytes - runOffset);
      if (directory) visitor.content(offset + done, partBytes, directory, directory.starts[run.firstSlot]! + runOffset);
      else if (run.containerId === ZEROS) visitor.zeros(offset + done, partBytes);
      else visitor.lost(offset + done, partBytes, placed.error ?? mismatch());
      done += partBytes;
    }
  }
}

function placeRun(run: Run, payloadOffset: number, outcome: PromiseSettledResult<Directory> | undefined): PlacedRun {
  const directory = outcome?.status === 'fulfilled' ? outcome.value : undefined;
  const error: unknown = outcome?.status === 'rejected' ? outcome.reason : undefined;
  if (directory && directory.lengthOf(run.firstSlot, run.firstSlot + run.chunkCount) !== run.lengthBytes)
    throw mismatch();
  return { run, payloadOffset, directory, error };
}

function mismatch(): CapstanError {
  return new CapstanError('damaged', 'a recipe does not match the containers that it names');
}
