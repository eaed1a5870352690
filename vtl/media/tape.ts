import { CapstanError } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import { type BlockMap, FILEMARK } from './block-map.js';
import type { Cartridge } from './cartridge.js';
import { isVolumeLabel } from './labels.js';
import type { Surroundings } from './media-store.js';
import type { Recording } from './recording.js';

/** Each change of block size, and each group of filemarks, starts a run. A tape ends when its map is this long. */
export const MAX_RUNS = 2_000_000;
const WARNING_RUNS = 10_000;
const WARNING_BYTES = 64 * MiB;
const WARNING_POOL_BYTES = 256 * MiB;

/** Why a movement ended short, and how many of the blocks or filemarks asked for it did not pass. */
export interface Stop {
  at: 'filemark' | 'end' | 'beginning';
  residual: number;
}

interface Usage {
  writtenBytes: number;
  readBytes: number;
  timeMs: number;
}

/** A cartridge in a drive: a position on its recording, and the rules on what may be written there. */
export class Tape {
  #position = 0;
  /** The recording's `losses` when a client last named a position. */
  #positionedAt: number | undefined;
  readonly #atLoad: Usage;

  /** `resumed` says that it was in the drive before a restart, so a client may believe it to be anywhere. */
  constructor(
    readonly recording: Recording,
    private readonly surroundings: Surroundings,
    resumed: boolean,
  ) {
    this.#positionedAt = resumed && this.cartridge.contents.writtenAtMs !== undefined ? undefined : 0;
    this.#atLoad = this.#usage();
  }

  get cartridge(): Cartridge {
    return this.recording.cartridge;
  }

  get map(): BlockMap {
    return this.recording.map;
  }

  get position(): number {
    return Math.min(this.#position, this.map.end);
  }

  /** The position as `mt status` gives it. */
  get fileAndBlock(): { file: number; block: number } {
    const file = this.map.before(this.position).filemarks;
    return { file, block: this.position - this.map.fileStart(file) };
  }

  get remainingBytes(): number {
    return this.cartridge.record.capacityBytes - this.map.sizeBytes;
  }

  get sinceLoad(): Usage {
    const { writtenBytes, readBytes, timeMs } = this.#usage();
    const before = this.#atLoad;
    return {
      writtenBytes: writtenBytes - before.writtenBytes,
      readBytes: readBytes - before.readBytes,
      timeMs: timeMs - before.timeMs,
    };
  }

  get isReadOnly(): boolean {
    return this.cartridge.isReadOnly(this.surroundings.retentionNowMs());
  }

  /** Whether the position is past the early warning of the cartridge's end. */
  get isNearEnd(): boolean {
    const { capacityBytes } = this.cartridge.record;
    const leftBytes = capacityBytes - this.map.before(this.position).bytes;
    const isMapFull = this.position === this.map.end && this.map.runCount > MAX_RUNS - WARNING_RUNS;
    return isMapFull || leftBytes < Math.min(WARNING_BYTES, capacityBytes / 8);
  }

  /** A nearly full pool warns a writer as the end of the tape does, while there is still room to finish. */
  get shouldWarnWriter(): boolean {
    const { freeBytes, totalBytes } = this.surroundings.engine.usage();
    return this.isNearEnd || freeBytes < Math.min(WARNING_POOL_BYTES, totalBytes / 16);
  }

  /** Writes whole blocks of one size. At the hard end it writes none, and throws `no-space`. */
  async write(data: Buffer, blockBytes: number): Promise<void> {
    await this.#makeEnd(data.length);
    await this.recording.appendBlocks(data, blockBytes);
    this.#position = this.map.end;
  }

  async writeFilemarks(count: number): Promise<void> {
    if (count === 0) return this.#checkPositioned();
    await this.#makeEnd(0);
    this.recording.appendFilemarks(count);
    this.#position = this.map.end;
  }

  async erase(): Promise<void> {
    await this.#makeEnd();
    await this.recording.flush();
  }

  /** Fills `target` from the position on, and passes that many blocks: damaged ones too, so that a client can go on. */
  read(target: Buffer, blocks: number): Promise<void> {
    const { bytes } = this.map.before(this.position);
    this.#position = this.position + blocks;
    return this.recording.read(bytes, target);
  }

  /** Goes to a position, or to the end of data if that comes first. */
  locate(position: number): void {
    this.#position = Math.min(position, this.map.end);
    this.#positionedAt = this.recording.losses;
  }

  spaceBlocks(count: number): Stop | undefined {
    const { map, position } = this;
    const file = map.before(position).filemarks;
    const room = count >= 0 ? map.filemarkPosition(file) - position : position - map.fileStart(file);
    const residual = Math.abs(count) - room;
    this.#position = position + Math.sign(count) * Math.min(Math.abs(count), room);
    if (residual <= 0) return undefined;
    if (count > 0 && this.#position === map.end) return { at: 'end', residual };
    if (count < 0 && this.#position === 0) return { at: 'beginning', residual };
    this.#position += Math.sign(count);
    return { at: 'filemark', residual };
  }

  spaceFilemarks(count: number): Stop | undefined {
    const { map } = this;
    const file = map.before(this.position).filemarks + count;
    if (file < 0) this.#position = 0;
    else if (file > map.filemarks) this.#position = map.end;
    else if (count !== 0) this.#position = count > 0 ? map.fileStart(file) : map.filemarkPosition(file);
    if (file < 0) return { at: 'beginning', residual: -file };
    return file > map.filemarks ? { at: 'end', residual: file - map.filemarks } : undefined;
  }

  #usage(): Usage {
    const { writtenBytes, readBytes } = this.cartridge.contents;
    return { writtenBytes, readBytes, timeMs: this.surroundings.clock.elapsedMs() };
  }

  /** Makes the position the end of data, if the rules allow that and there is room to write `lengthBytes` there. */
  async #makeEnd(lengthBytes?: number): Promise<void> {
    const { barcode } = this.cartridge;
    if (this.isReadOnly) throw new CapstanError('read-only', `${barcode} is write-protected or locked.`);
    this.#checkPositioned();
    if (this.position < this.map.end) {
      await this.#checkOverwrite();
      await this.recording.truncate(this.position);
    }
    if (lengthBytes === undefined) return;
    const isMapFull = lengthBytes > 0 && this.map.runCount >= MAX_RUNS;
    if (isMapFull || lengthBytes > this.remainingBytes) {
      throw new CapstanError('no-space', `${barcode} is full.`);
    }
  }

  /** After a restart or a loss, a client that goes on writing would overwrite the tape, or leave a gap unawares. */
  #checkPositioned(): void {
    if (this.#positionedAt === this.recording.losses) return;
    throw new CapstanError('unavailable', `the position on ${this.cartridge.barcode} was lost. Rewind it.`);
  }

  async #checkOverwrite(): Promise<void> {
    const { barcode, record } = this.cartridge;
    const lock = this.cartridge.strongestLock(this.surroundings.retentionNowMs());
    if ((!record.worm && !lock) || (await this.#wouldLoseNoData())) return;
    throw new CapstanError(
      'locked',
      `${barcode} is ${lock ? 'under retention' : 'write-once'}: it can only be added to.`,
    );
  }

  /** As on LTO's write-once media, surplus filemarks at the end may be overwritten, and so may a lone volume label. */
  async #wouldLoseNoData(): Promise<boolean> {
    const { map, position } = this;
    const followsFilemark = position === 0 || map.at(position - 1).sizeBytes === FILEMARK;
    if (followsFilemark && map.before(position).bytes === map.sizeBytes) return true;
    if (map.end - map.filemarks !== 1) return false;
    const block = Buffer.alloc(map.sizeBytes);
    await this.recording.read(0, block);
    return isVolumeLabel(block);
  }
}
