import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import type { Alongside, Objects } from '../../engine/index.js';
import { type BlockMap, FILEMARK } from './block-map.js';
import type { Cartridge } from './cartridge.js';
import type { MediaStore } from './media-store.js';
import { extended, type RetentionPolicy } from './retention.js';

/**
 * A cartridge's payload and block map, open for change by one caller at a time. The map commits only after the payload
 * that it describes is durable, and the payload is cut only together with the map, so they agree after any crash.
 */
export class Recording {
  /** How often buffered writes have been lost, and the map put back to what is durable. */
  losses = 0;
  readonly #objects: Objects;
  readonly #objectId: number;
  #storedRunCount: number;
  #unflushed = false;
  #unsettled = false;

  private constructor(
    private readonly store: MediaStore,
    readonly cartridge: Cartridge,
    public map: BlockMap,
    private readonly policy: () => RetentionPolicy | undefined,
  ) {
    this.#objects = store.surroundings.engine.objects;
    this.#objectId = cartridge.record.objectId;
    this.#storedRunCount = map.runCount;
  }

  static async open(
    store: MediaStore,
    cartridge: Cartridge,
    policy: () => RetentionPolicy | undefined = () => undefined,
  ): Promise<Recording> {
    const recording = new Recording(store, cartridge, await store.loadMap(cartridge.barcode), policy);
    await recording.#trim();
    return recording;
  }

  get isFlushed(): boolean {
    return !this.#unflushed;
  }

  /** `no-space` means that this block was refused and all before it is durable. Any other failure is a loss. */
  async appendBlocks(data: Buffer, blockBytes: number): Promise<void> {
    // Recorded first, so that after a crash even a cartridge that comes back blank is known to have been in use.
    if (this.cartridge.contents.writtenAtMs === undefined) await this.#commit('flush');
    try {
      await this.#objects.write(this.#objectId, this.map.sizeBytes, data);
    } catch (error) {
      if (!hasCode(error, 'no-space')) throw await this.#recover(error);
      await this.flush();
      await this.#objects.clearFailure(this.#objectId);
      throw error;
    }
    this.map.append(blockBytes, data.length / blockBytes);
    this.cartridge.contents.writtenBytes += data.length;
    this.#unflushed = this.#unsettled = true;
  }

  appendFilemarks(count: number): void {
    this.map.append(FILEMARK, count);
    this.#unflushed = true;
  }

  async read(offset: number, target: Buffer): Promise<void> {
    await readPayload(this.#objects, this.cartridge, offset, target);
    this.cartridge.contents.readBytes += target.length;
  }

  async flush(): Promise<void> {
    if (this.#unflushed) await this.#commit('flush');
  }

  /** A flush for when no more writes are expected. */
  async settle(): Promise<void> {
    if (!this.#unsettled) return this.flush();
    await this.#commit('settle');
    this.#unsettled = false;
  }

  /** A flush that no client waits for. If it fails, so does the next write or flush, which a client does wait for. */
  async flushUnasked(): Promise<void> {
    if (this.#unflushed) await this.#objects.flush(this.#objectId, this.#alongside()).catch(() => {});
  }

  /** Durably drops everything from this position on. */
  async truncate(position: number): Promise<void> {
    await this.flush();
    this.cartridge.revision++;
    this.map.truncate(position);
    try {
      await this.#objects.truncate(this.#objectId, this.map.sizeBytes, this.#alongside());
    } catch (error) {
      throw await this.#recover(error);
    } finally {
      this.cartridge.revision++;
    }
  }

  async #commit(how: 'flush' | 'settle'): Promise<void> {
    try {
      await this.#objects[how](this.#objectId, this.#alongside());
    } catch (error) {
      throw await this.#recover(error);
    }
  }

  #alongside(): Alongside {
    const { cartridge, map, store } = this;
    const { clock, retentionNowMs } = store.surroundings;
    const contents = { ...cartridge.contents };
    const policy = this.policy();
    if (policy && map.sizeBytes > contents.sizeBytes) {
      const untilMs = retentionNowMs() + policy.periodMs;
      contents.retention = extended(contents.retention, { mode: policy.mode, untilMs });
    }
    if (this.#unflushed || contents.writtenAtMs === undefined) contents.writtenAtMs = clock.nowMs();
    Object.assign(contents, { sizeBytes: map.sizeBytes, blocks: map.end - map.filemarks, filemarks: map.filemarks });
    return (tx) => {
      store.stageMap(tx, cartridge.barcode, map, this.#storedRunCount);
      store.contents.put(tx, [cartridge.barcode], contents);
      tx.onEnd((committed) => {
        if (!committed) return;
        cartridge.contents = contents;
        this.#storedRunCount = map.runCount;
        this.#unflushed = false;
      });
    };
  }

  /** Goes back to what is durable, and returns the error for the client. */
  async #recover(cause: unknown): Promise<CapstanError> {
    const { barcode } = this.cartridge;
    this.losses++;
    this.store.surroundings.log.error({ barcode, err: cause }, 'writes since the last flush are lost');
    this.map = await this.store.loadMap(barcode);
    this.#storedRunCount = this.map.runCount;
    this.#unflushed = this.#unsettled = false;
    await this.#objects.clearFailure(this.#objectId);
    return new CapstanError('io', `cannot write to ${barcode}: ${messageOf(cause)}`, { cause });
  }

  /** Frees payload that a crash or failure left beyond the map. It is never read, so failing here does no harm. */
  async #trim(): Promise<void> {
    const { sizeBytes } = await this.#objects.info(this.#objectId);
    if (sizeBytes <= this.map.sizeBytes) return;
    await this.#objects
      .truncate(this.#objectId, this.map.sizeBytes)
      .catch(() => this.#objects.clearFailure(this.#objectId));
  }
}

export async function readPayload(objects: Objects, from: Cartridge, offset: number, target: Buffer): Promise<void> {
  if ((await objects.read(from.record.objectId, offset, target)) === target.length) return;
  throw new CapstanError('damaged', `${from.barcode} holds less data than its block map describes.`);
}
