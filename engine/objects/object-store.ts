import { CapstanError } from '../../common/errors.js';
import type { Sequence, Transaction } from '../catalog/catalog.js';
import type { ObjectContext } from './context.js';
import { LiveObject } from './live-object.js';
import { type Alongside, MAX_OBJECT_BYTES, type ObjectInfo, type Objects } from './objects.js';
import { pieceAt } from './reorder-buffer.js';
import { Settler } from './settler.js';
import { logicalBytesOf } from './stored-object.js';

/** How many objects are kept in memory beyond those that have to be. */
const SPARE_OBJECTS = 4096;

export class ObjectStore implements Objects {
  readonly activity = { writtenBytes: 0, readBytes: 0 };
  readonly settler: Settler;
  readonly #live = new Map<number, LiveObject>();
  readonly #ids: Sequence;
  #sweepAtCount = SPARE_OBJECTS;
  #closed = false;

  private constructor(private readonly context: ObjectContext) {
    this.settler = new Settler(context);
    this.#ids = context.catalog.sequence('engine.objects');
  }

  /** What a crash left in the spool is readable as it is, and is settled like any other idle object. */
  static async open(context: ObjectContext): Promise<ObjectStore> {
    const store = new ObjectStore(context);
    for await (const [[id], { bytesByLog }] of context.tables.spooled.scan()) {
      for (const [log, bytes] of bytesByLog) context.spool.count(log, bytes);
      store.settler.noteWrite(store.#object(id));
    }
    await context.spool.removeStrays();
    return store;
  }

  async create(owner: string, tx: Transaction): Promise<number> {
    const id = await this.#ids.next();
    const header = { owner, sizeBytes: 0, ingestedBytes: 0, newBytes: 0, compressedBytes: 0 };
    this.context.tables.putHeader(tx, id, undefined, header);
    return id;
  }

  async clone(sourceId: number, owner: string, tx: Transaction): Promise<number> {
    return this.#object(sourceId).clone(tx, this.#ids, owner);
  }

  async remove(id: number, tx: Transaction): Promise<void> {
    await this.#object(id).remove(tx);
  }

  async info(id: number): Promise<ObjectInfo> {
    return this.#object(id).info();
  }

  usedBytes(owner: string): number {
    const { catalog, room } = this.context;
    return catalog.counter(logicalBytesOf(owner)) + (room.growthByOwner.get(owner) ?? 0);
  }

  async write(id: number, offset: number, bytes: Uint8Array): Promise<void> {
    checkRange(offset, bytes.length);
    if (bytes.length > 0) await this.#object(id).write(pieceAt(offset, bytes));
    this.activity.writtenBytes += bytes.length;
  }

  async read(id: number, offset: number, target: Uint8Array): Promise<number> {
    checkRange(Math.min(offset, MAX_OBJECT_BYTES), 0);
    const lengthBytes = await this.#object(id).read(offset, target);
    this.activity.readBytes += lengthBytes;
    return lengthBytes;
  }

  async readMetadata(id: number, offset: number, target: Uint8Array): Promise<boolean> {
    checkRange(offset, target.length);
    return this.#object(id).readMetadata(offset, target);
  }

  async flush(id: number, alongside?: Alongside): Promise<void> {
    await this.#object(id).flush(alongside);
  }

  async settle(id: number, alongside?: Alongside): Promise<void> {
    await this.#object(id).settle(alongside);
  }

  async truncate(id: number, sizeBytes: number, alongside?: Alongside): Promise<void> {
    checkRange(sizeBytes, 0);
    await this.#object(id).truncate(sizeBytes, alongside);
  }

  async punch(id: number, offset: number, lengthBytes: number, alongside?: Alongside): Promise<void> {
    checkRange(offset, lengthBytes);
    if (lengthBytes === 0) return this.flush(id, alongside);
    await this.#object(id).punch({ start: offset, end: offset + lengthBytes }, alongside);
  }

  async clearFailure(id: number): Promise<boolean> {
    return this.#object(id).clearFailure();
  }

  /** Refuses new calls, lets those under way end, and settles everything. */
  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#live.values()].map((object) => object.quiet()));
    await this.settler.close();
  }

  #object(id: number): LiveObject {
    if (this.#closed) throw new CapstanError('unavailable', 'the appliance is stopping. Try again once it is back.');
    let object = this.#live.get(id);
    if (!object) {
      if (this.#live.size >= this.#sweepAtCount) this.#sweep();
      object = new LiveObject(id, this.context, this.settler);
      this.#live.set(id, object);
    }
    return object;
  }

  #sweep(): void {
    for (const [id, object] of this.#live) if (object.forgettable) this.#live.delete(id);
    this.#sweepAtCount = this.#live.size + SPARE_OBJECTS;
  }
}

function checkRange(offset: number, lengthBytes: number): void {
  if (![offset, lengthBytes].every((value) => Number.isInteger(value) && value >= 0)) {
    throw new CapstanError('invalid', `${lengthBytes} bytes at offset ${offset} is not a range of a file`);
  }
  if (offset + lengthBytes > MAX_OBJECT_BYTES) throw new CapstanError('too-large', 'a file holds at most 1 PiB');
}
