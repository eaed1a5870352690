import { sumOf } from '../../common/sum.js';
import type { Ingest } from '../ingest/ingest.js';
import type { PackedSegment } from '../ingest/packed-segment.js';
import { Segmenter } from '../ingest/segmenter.js';
import { IngestStream } from '../ingest/stream.js';
import { copyOf, loops } from '../native/index.js';
import { lengthOf, type Range, RangeSet } from './range-map.js';
import { type Backlog, clipPiece, type Piece, pieceAt, ReorderBuffer } from './reorder-buffer.js';
import { WHOLE_OBJECT } from './stored-object.js';

export interface IntakeOwner {
  /** Receives each segment as it sets off, oldest first. */
  dispatched(range: Range, segment: Promise<PackedSegment>): void;
  /** Must call `cut` soon, between writes. */
  yieldSlab(): void;
}

/**
 * Turns writes, in any order and of any size, into a stream of segments. Bytes at the cursor go straight into a slab;
 * others wait in the reorder buffer until the cursor reaches them, or until they make a segment by themselves and the
 * cursor jumps there. It never waits for a gap. One call must end before the next begins.
 */
export class Intake {
  readonly loose: ReorderBuffer;
  /** What is held here and is not also in the spool. */
  readonly unlogged = new RangeSet();
  readonly #stream: IngestStream;
  /** Each resolves when a slab that has been sent off is free again. */
  readonly #inFlight = new Set<Promise<void>>();
  #segmenter = new Segmenter();
  #slab: Buffer | undefined;
  #slabBytes = 0;
  #sentBytes = 0;
  /** How much has been sent off since the last flush, and was never in the spool. */
  #sentUnloggedBytes = 0;
  #flushed = false;
  /** Once a stream has shown itself to be long, it gets a slab without waiting. */
  #flowing = false;

  constructor(
    private readonly ingest: Ingest,
    private readonly backlog: Backlog,
    private readonly owner: IntakeOwner,
    /** Where the next segment starts. */
    private cursor: number,
  ) {
    this.loose = new ReorderBuffer(backlog);
    this.#stream = new IngestStream(ingest);
  }

  /** The bytes held in a range. They are valid until the next call that changes anything. */
  within(range: Range): Piece[] {
    const [start, end] = [Math.max(range.start, this.cursor), Math.min(range.end, this.#slabEnd)];
    const gathered = this.#slab && start < end ? [clipPiece(pieceAt(this.cursor, this.#slab), start, end)] : [];
    return [...this.loose.within(range), ...gathered].sort((a, b) => a.start - b.start);
  }

  async write(piece: Piece): Promise<void> {
    this.loose.put(piece);
    this.unlogged.add(piece);
    try {
      await this.#advance();
      const run = this.loose.runs.around(piece.start);
      if (run && lengthOf(run) >= this.ingest.tuning.segmentBytes) await this.#jump(run.start);
    } finally {
      this.loose.keep(piece);
    }
  }

  /** Ends the segment early, at a chunk boundary, and so frees the slab. */
  cut(): void {
    if (this.#slab) this.#dispatch(false);
  }

  /** Like `cut`, unless the flush is small. Even then a few bytes, which may be a file's last, give up their slab. */
  prepareFlush(): void {
    const { smallFlushBytes } = this.ingest.tuning;
    const unlogged = this.unlogged.within({ start: this.cursor, end: this.#slabEnd });
    if (this.#sentUnloggedBytes + sumOf(unlogged, lengthOf) >= smallFlushBytes) this.cut();
    else if (this.#slabBytes < smallFlushBytes) {
      this.#park();
      this.#flowing = false;
    }
    this.#sentUnloggedBytes = 0;
    this.#flushed = true;
  }

  /**
   * Sends off everything, lowest offset first. `spooled` supplies, in order, bytes that are durable already and not
   * held here, which are taken in on the way: however they arrived, contiguous bytes end up as one stream.
   */
  async finish(spooled: AsyncIterable<Piece>): Promise<void> {
    for await (const piece of spooled) {
      this.loose.put(piece);
      await this.#finishRuns(piece.end);
    }
    await this.#finishRuns(Number.POSITIVE_INFINITY);
  }

  /** Forgets the bytes held. Segments that have set off go on. */
  end(): void {
    this.#park();
    this.loose.take(WHOLE_OBJECT);
    this.#stream.end();
  }

  get #slabEnd(): number {
    return this.cursor + this.#slabBytes;
  }

  /** How much it takes to be given a slab. A stream that flushes often would only have to give it up again. */
  get #leastSlabBytes(): number {
    return this.ingest.tuning.smallFlushBytes / (this.#flushed ? 1 : 4);
  }

  /** Where the bytes that are contiguous from the cursor end. */
  get #runEnd(): number {
    return this.loose.runs.around(this.#slabEnd)?.end ?? this.#slabEnd;
  }

  /** Moves the bytes at the cursor into slabs, and sends off those that fill. */
  async #advance(force = false): Promise<void> {
    for (;;) {
      const readyBytes = this.#runEnd - this.cursor;
      const worthwhile = force || this.#flowing || readyBytes >= this.#leastSlabBytes;
      if (readyBytes === 0 || !(this.#slab || worthwhile)) return;
      this.#slab ??= await this.#takeSlab();
      const fullBytes = Math.max(this.#slabBytes, this.ingest.slabs.fillBytes(this.#sentBytes));
      const sizeBytes = Math.min(readyBytes, fullBytes);
      for (const { start, bytes } of this.loose.take({ start: this.cursor, end: this.cursor + sizeBytes })) {
        loops.copy(bytes, this.#slab, start - this.cursor);
      }
      this.backlog.slabBytes += sizeBytes - this.#slabBytes;
      this.#slabBytes = sizeBytes;
      if (sizeBytes < fullBytes) return;
      this.#dispatch(false);
    }
  }

  /** Short of the limit on all slabs, a stream waits only for its own, so one that is slow holds up no other. */
  async #takeSlab(): Promise<Buffer> {
    const { slabs, workers } = this.ingest;
    const inFlight = this.#inFlight;
    while (inFlight.size > workers.count + 1 || (inFlight.size > 0 && slabs.plentyUnderWay))
      await Promise.race(inFlight);
    return slabs.take(() => this.owner.yieldSlab());
  }

  async #jump(offset: number): Promise<void> {
    await this.#finishRun();
    this.#seek(offset);
    await this.#advance(true);
  }

  /** Sends off every run that ends before `offset`, and leaves the cursor at the first that does not. */
  async #finishRuns(offset: number): Promise<void> {
    for (;;) {
      const lowest = this.loose.runs.items[0]?.start;
      if (lowest === undefined && !this.#slab) return;
      if (lowest !== undefined && (lowest < this.cursor || !this.#slab)) this.#seek(lowest);
      await this.#advance();
      if (this.#runEnd >= offset) return;
      await this.#finishRun();
    }
  }

  async #finishRun(): Promise<void> {
    await this.#advance(true);
    if (this.#slab) this.#dispatch(true);
  }

  #seek(offset: number): void {
    if (offset === this.cursor) return;
    this.#park();
    this.cursor = offset;
    this.#segmenter = new Segmenter();
  }

  /** Gives up the slab, and keeps its bytes in the reorder buffer. */
  #park(): void {
    if (this.#slab) this.ingest.slabs.give(this.#detachSlab(0));
  }

  /** Lets go of the slab. All but its first `sentBytes` go back to the reorder buffer. */
  #detachSlab(sentBytes: number): Buffer {
    const slab = this.#slab!;
    const rest = copyOf(slab.subarray(sentBytes, this.#slabBytes));
    this.cursor += sentBytes;
    if (rest.length > 0) this.loose.put(pieceAt(this.cursor, rest));
    this.backlog.slabBytes -= rest.length;
    this.#slab = undefined;
    this.#slabBytes = 0;
    this.ingest.slabs.filled(slab);
    return slab;
  }

  #dispatch(final: boolean): void {
    const cut = this.#segmenter.cut(this.#slab!.subarray(0, this.#slabBytes), final);
    if (cut.lengthBytes === 0) {
      this.#park();
      return;
    }
    const range = { start: this.cursor, end: this.cursor + cut.lengthBytes };
    const slab = this.#detachSlab(cut.lengthBytes);
    this.#sentUnloggedBytes += sumOf(this.unlogged.take(range), lengthOf);
    this.#sentBytes += cut.lengthBytes;
    this.#flowing = !final;

    const segment = this.#stream.deduplicate(slab, cut);
    const free = (): void => {
      this.backlog.slabBytes -= cut.lengthBytes;
      this.ingest.slabs.give(slab);
      this.#inFlight.delete(freed);
    };
    const freed = segment.then(free, free);
    this.#inFlight.add(freed);
    this.owner.dispatched(range, segment);
  }
}
