import { Semaphore } from '../../common/semaphore.js';
import type { Cartridge } from '../media/cartridge.js';
import type { MediaStore } from '../media/media-store.js';
import { Recording } from '../media/recording.js';
import type { RetentionPolicy } from '../media/retention.js';
import { Tape } from '../media/tape.js';

/** Like a real drive, it writes out its buffer once the host has been quiet for a while. */
const WRITE_DELAY_MS = 10_000;

export class Drive {
  /** The cartridge inside, loaded or not. */
  cartridge: Cartridge | undefined;
  /** Present while that cartridge is loaded and ready. */
  tape: Tape | undefined;
  /** Whether the last attempt to load it failed. */
  isUnreadable = false;
  /** Whoever has forbidden its removal. */
  readonly preventers = new Set<object>();
  /** Since the daemon started. */
  readonly activity = { writtenBytes: 0, readBytes: 0, loads: 0, readErrors: 0, writeErrors: 0 };
  readonly #queue = new Semaphore();
  #usedAtMs = 0;
  #cancelFlush: (() => void) | undefined;

  constructor(
    readonly number: number,
    private readonly store: MediaStore,
    private readonly policy: () => RetentionPolicy | undefined,
  ) {}

  get isBusy(): boolean {
    return !this.#queue.idle;
  }

  /** All use of the tape goes through here, one task at a time. Each drive has its own queue. */
  async run<T>(task: () => T | Promise<T>): Promise<T> {
    await this.#queue.acquire();
    try {
      return await task();
    } finally {
      this.#queue.release();
      this.#usedAtMs = this.store.surroundings.clock.elapsedMs();
      if (this.tape?.recording.isFlushed === false) this.#flushWhenIdle();
    }
  }

  /** Makes the cartridge ready, at its beginning. One that cannot be read stays in the drive, and can be moved out. */
  async load({ resumed = false } = {}): Promise<void> {
    const { cartridge, store } = this;
    if (!cartridge) return;
    try {
      this.tape = new Tape(await Recording.open(store, cartridge, this.policy), store.surroundings, resumed);
      this.activity.loads++;
    } catch (error) {
      store.surroundings.log.error({ barcode: cartridge.barcode, err: error }, 'cannot load a cartridge');
    }
    this.isUnreadable = !this.tape;
  }

  /** If what was written cannot be made durable, this throws and the cartridge stays loaded. */
  async unload(): Promise<void> {
    await this.tape?.recording.settle();
    this.tape = undefined;
    this.isUnreadable = false;
    this.#cancelFlush?.();
    this.#cancelFlush = undefined;
  }

  #flushWhenIdle(): void {
    const { clock } = this.store.surroundings;
    const idleMs = (): number => clock.elapsedMs() - this.#usedAtMs;
    this.#cancelFlush ??= clock.after(WRITE_DELAY_MS - idleMs(), () => {
      this.#cancelFlush = undefined;
      if (idleMs() < WRITE_DELAY_MS) this.#flushWhenIdle();
      else void this.#queue.run(() => this.tape?.recording.flushUnasked());
    });
  }
}
