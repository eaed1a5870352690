import { CapstanError } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { Sequence, Transaction } from '../catalog/catalog.js';
import type { ObjectContext } from './context.js';
import type { Alongside, ObjectInfo } from './objects.js';
import type { Range } from './range-map.js';
import type { Piece } from './reorder-buffer.js';
import type { Settler } from './settler.js';
import { StoredObject } from './stored-object.js';
import { Writer } from './writer.js';

/** Puts the calls on one object in order, and keeps a failure until its client has heard of it. */
export class LiveObject {
  readonly #lock = new Semaphore();
  /** Reads that go on outside the lock. */
  readonly #reads = new Set<Promise<unknown>>();
  #writer: Writer | undefined;
  #failure: unknown;

  constructor(
    readonly id: number,
    private readonly context: ObjectContext,
    private readonly settler: Settler,
  ) {}

  get busy(): boolean {
    return !this.#lock.idle;
  }

  /** Whether it holds nothing that the catalog does not. */
  get forgettable(): boolean {
    return !this.busy && this.#reads.size === 0 && !this.#failure && !this.settler.has(this);
  }

  info(): Promise<ObjectInfo> {
    // A size must not have to wait behind a flush, so the lock is only for loading.
    const describe = ({ stored, sizeBytes }: Writer): ObjectInfo => ({ ...stored.header, sizeBytes });
    return this.#writer ? Promise.resolve(describe(this.#writer)) : this.#locked(describe);
  }

  write(piece: Piece): Promise<void> {
    return this.#locked(async (writer) => {
      if (this.#failure) throw this.#failure;
      if (!this.settler.has(this)) await this.settler.makeRoom();
      await this.#admit(writer, piece.bytes.length);
      this.settler.noteWrite(this);
      await this.#guarded(writer, () => writer.write(piece));
    });
  }

  async read(offset: number, target: Uint8Array): Promise<number> {
    const { lengthBytes, reading } = await this.#locked(async (writer) => {
      const range = { start: offset, end: Math.max(offset, Math.min(offset + target.length, writer.sizeBytes)) };
      if (writer.publisher.overlaps(range)) await this.#guarded(writer, () => writer.publisher.publish());
      const reading = writer.read(range, target.subarray(0, range.end - offset));
      if (writer.transparent) this.#track(reading);
      else await reading;
      return { lengthBytes: range.end - offset, reading };
    });
    await reading;
    return lengthBytes;
  }

  readMetadata(offset: number, target: Uint8Array): Promise<boolean> {
    const { restore } = this.context;
    return this.#locked((writer) => writer.transparent && restore.readMetadata(this.id, offset, target));
  }

  flush(alongside?: Alongside): Promise<void> {
    return this.#change((writer) => writer.flush(alongside));
  }

  settle(alongside?: Alongside): Promise<void> {
    return this.#change((writer) => writer.settle(alongside));
  }

  truncate(sizeBytes: number, alongside?: Alongside): Promise<void> {
    return this.#change(async (writer) => {
      if (sizeBytes >= writer.sizeBytes) return writer.flush(alongside, sizeBytes);
      await Promise.allSettled(this.#reads);
      await writer.erase({ start: sizeBytes, end: writer.sizeBytes }, sizeBytes, alongside);
    });
  }

  punch(range: Range, alongside?: Alongside): Promise<void> {
    return this.#change((writer) => writer.erase(range, writer.sizeBytes, alongside));
  }

  clone(tx: Transaction, ids: Sequence, owner: string): Promise<number> {
    return this.#locked(async (writer) => {
      await this.#guarded(writer, () => writer.settle());
      const id = await ids.next();
      await writer.stored.copyTo(tx, id, owner, this.context.ingest.segments);
      return id;
    });
  }

  async remove(tx: Transaction): Promise<void> {
    await this.#lock.acquire();
    tx.onEnd((committed) => {
      if (committed) this.#forget();
      this.#lock.release();
    });
    const writer = await this.#load();
    await Promise.allSettled(this.#reads);
    await this.#abandon(writer, new CapstanError('io', 'unflushed writes were dropped for a removal that then failed'));
    await writer.stored.remove(tx);
  }

  clearFailure(): Promise<boolean> {
    return this.#locked(() => {
      const failed = this.#failure !== undefined;
      this.#failure = undefined;
      return failed;
    });
  }

  /** Resolves once the calls made so far have ended. */
  async quiet(): Promise<void> {
    await this.#lock.run(() => Promise.allSettled(this.#reads));
  }

  /** Settling in two halves lets many small objects share one container. This is the first. */
  async beginSettling(): Promise<void> {
    await this.#locked((writer) => this.#guarded(writer, () => writer.dispatchAll(), true));
    await this.#writer?.publisher.packed();
  }

  /** The second half. It needs no lock: the publisher keeps its own order. A failure is met by the next call. */
  async endSettling(): Promise<void> {
    await this.#writer?.publisher.publish();
    if (!this.busy && this.#writer?.settled) {
      this.#writer.unflushed = false;
      this.settler.delete(this);
    }
  }

  async #load(): Promise<Writer> {
    if (!this.#writer) {
      const stored = await StoredObject.load(this.id, this.context.tables, this.context.spool);
      this.#writer = new Writer(stored, this.context, () => this.#change((writer) => writer.cut()).catch(() => {}));
    }
    return this.#writer;
  }

  #forget(): void {
    this.#writer = undefined;
    this.#failure = undefined;
    this.settler.delete(this);
    this.context.restore.forget(this.id);
  }

  #locked<T>(task: (writer: Writer) => T | Promise<T>): Promise<T> {
    return this.#lock.run(async () => {
      const writer = this.#writer ?? (await this.#load());
      if (writer.publisher.error) await this.#abandon(writer, writer.publisher.error);
      return task(writer);
    });
  }

  #change(task: (writer: Writer) => Promise<void>): Promise<void> {
    return this.#locked((writer) => this.#guarded(writer, () => task(writer)));
  }

  async #guarded(writer: Writer, task: () => Promise<void>, despiteFailure = false): Promise<void> {
    if (this.#failure && !despiteFailure) throw this.#failure;
    try {
      await task();
    } catch (error) {
      await this.#abandon(writer, error);
      throw error;
    }
  }

  async #abandon(writer: Writer, cause: unknown): Promise<void> {
    if (writer.unflushed) this.#failure ??= cause;
    await writer.discard();
  }

  /** The estimate of room assumes no reduction, so near the limit the truth is found out before refusing. */
  async #admit(writer: Writer, lengthBytes: number): Promise<void> {
    const fits = (): boolean => this.context.room.freeBytes >= 2 * lengthBytes;
    if (fits()) return;
    await this.#guarded(writer, () => writer.settle());
    if (fits()) return;
    if (!this.context.room.writable) {
      throw new CapstanError('io', 'no disk of the pool can be written. See `capstan disk list`.');
    }
    throw new CapstanError('no-space', 'the pool is full. Delete backups and run `capstan gc`, or add a disk.');
  }

  #track(reading: Promise<void>): void {
    const untrack = (): boolean => this.#reads.delete(reading);
    this.#reads.add(reading);
    reading.then(untrack, untrack);
  }
}
