import { sumOf } from '../../common/sum.js';
import { GiB } from '../../common/units.js';
import { loops } from '../native/index.js';
import type { ObjectContext } from './context.js';
import { Intake } from './intake.js';
import type { Alongside } from './objects.js';
import { Publisher } from './publisher.js';
import type { Range } from './range-map.js';
import type { Piece } from './reorder-buffer.js';
import { readSpooled, spoolUnlogged } from './spooling.js';
import { type StoredObject, WHOLE_OBJECT } from './stored-object.js';

const MAX_LOOSE_PIECES = 16_384;
/** All objects together may hold this many times what one may. */
const SHARED_REORDER_FACTOR = 4;
/** Past either of these, an object is settled although it is not idle. */
const MAX_SPOOLED_BYTES = 1 * GiB;
const MAX_SPOOLED_EXTENTS = 65_536;

/**
 * What has been written to an object, laid over what is stored of it. From the top: the intake's bytes, the publisher's
 * segments, and the catalog's extents. One call must end before the next begins, and a failed call ends in `discard`.
 */
export class Writer {
  /** Whether a failure now would lose anything that a client wrote. */
  unflushed = false;
  readonly publisher: Publisher;
  #intake: Intake | undefined;
  /** Where unflushed writes end, if that is beyond the stored size. */
  #writtenEnd = 0;
  #countedGrowthBytes = 0;

  constructor(
    readonly stored: StoredObject,
    private readonly context: ObjectContext,
    private readonly yieldSlab: () => void,
  ) {
    this.publisher = new Publisher(stored, context, () => this.#countGrowth());
  }

  get sizeBytes(): number {
    return Math.max(this.stored.header.sizeBytes, this.#writtenEnd);
  }

  /** Whether all of it is in the catalog, so that a read needs nothing else. */
  get transparent(): boolean {
    return !this.#intake && this.publisher.empty;
  }

  get settled(): boolean {
    return this.transparent && !this.stored.spooled;
  }

  async write(piece: Piece): Promise<void> {
    const intake = this.#openIntake();
    this.unflushed = true;
    this.#writtenEnd = Math.max(this.#writtenEnd, piece.end);
    this.#countGrowth();
    await intake.write(piece);
    if (this.publisher.congested) await this.publisher.publish();
    if (!this.#overflowing(intake)) return;
    await this.flush();
    this.#intake?.loose.take(WHOLE_OBJECT);
  }

  /** Fills `target` from the range, which lies within the object. */
  async read(range: Range, target: Uint8Array): Promise<void> {
    const held = this.#intake?.within(range) ?? [];
    const heldBytes = sumOf(held, ({ bytes }) => bytes.length);
    if (heldBytes < target.length) await this.context.restore.read(this.stored.id, range.start, target, this.sizeBytes);
    for (const { start, bytes } of held) loops.copy(bytes, target, start - range.start);
  }

  async cut(): Promise<void> {
    this.#intake?.cut();
  }

  async flush(alongside?: Alongside, sizeBytes = this.sizeBytes): Promise<void> {
    const intake = this.#intake;
    intake?.prepareFlush();
    if (!intake) await this.publisher.publish({ sizeBytes, alongside });
    else
      await spoolUnlogged(intake, this.context.spool, (changes) =>
        this.publisher.publish({ changes, sizeBytes, alongside }),
      );
    this.unflushed = false;

    const { spooledBytes, spooled } = this.stored;
    if (spooledBytes > MAX_SPOOLED_BYTES || (spooled?.extentCount ?? 0) > MAX_SPOOLED_EXTENTS) await this.dispatchAll();
  }

  /** The first half of settling: sends every raw byte, held or spooled, to be deduplicated. */
  async dispatchAll(): Promise<void> {
    if (this.settled) return;
    // Spooled extents that an unpublished segment has replaced must not be read back.
    if (this.stored.spooled && !this.publisher.empty) await this.publisher.publish();
    const intake = this.#openIntake();
    await intake.finish(readSpooled(this.stored, intake, this.context));
    this.#endIntake();
  }

  async settle(alongside?: Alongside): Promise<void> {
    await this.dispatchAll();
    await this.flush(alongside);
  }

  /** Turns a range into a hole, and sets the size. */
  async erase(range: Range, sizeBytes: number, alongside?: Alongside): Promise<void> {
    await this.flush();
    this.#endIntake();
    this.#writtenEnd = 0;
    await this.publisher.publish({ changes: [range], sizeBytes, alongside });
  }

  /** Goes back to what is stored. */
  async discard(): Promise<void> {
    this.#endIntake();
    await this.publisher.discard();
    this.unflushed = false;
    this.#writtenEnd = 0;
    this.#countGrowth();
  }

  #openIntake(): Intake {
    if (this.#intake) return this.#intake;
    const { ingest, room } = this.context;
    const owner = { dispatched: this.publisher.add.bind(this.publisher), yieldSlab: this.yieldSlab };
    this.#intake = new Intake(ingest, room, owner, this.sizeBytes);
    return this.#intake;
  }

  #endIntake(): void {
    this.#intake?.end();
    this.#intake = undefined;
  }

  #overflowing({ loose }: Intake): boolean {
    const { reorderBytes } = this.context.tuning;
    const crowded = this.context.room.looseBytes > SHARED_REORDER_FACTOR * reorderBytes && loose.sizeBytes > 0;
    return crowded || loose.sizeBytes > reorderBytes || loose.pieceCount > MAX_LOOSE_PIECES;
  }

  #countGrowth(): void {
    const { owner, sizeBytes } = this.stored.header;
    const growthBytes = this.sizeBytes - sizeBytes;
    this.context.room.grow(owner, growthBytes - this.#countedGrowthBytes);
    this.#countedGrowthBytes = growthBytes;
  }
}
