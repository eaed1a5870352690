import { hasCode } from '../../common/errors.js';
import { Semaphore } from '../../common/semaphore.js';
import type { ObjectContext } from './context.js';
import type { LiveObject } from './live-object.js';

/** Past this many unsettled objects, or half the memory they may hold, they are settled without waiting for idleness. */
const CROWD = 4096;
/** Past this many, a write to one more waits. */
const MAX_UNSETTLED = 4 * CROWD;
/** In units of the idle time. It bounds how long a busy object keeps old spool logs alive. */
const MAX_AGE = 20;
const TICKS_PER_IDLE_TIME = 30;
const CONCURRENCY = 4;

/**
 * A share is never told that a file is complete, so an object's last bytes are deduplicated once it has gone idle.
 * Objects are settled in rounds, so that small ones share containers.
 */
export class Settler {
  readonly #unsettled = new Map<LiveObject, { firstWriteMs: number; lastWriteMs: number }>();
  readonly #rounds = new Semaphore();
  #cancelTick: (() => void) | undefined;
  #closed = false;

  constructor(private readonly context: ObjectContext) {}

  has(object: LiveObject): boolean {
    return this.#unsettled.has(object);
  }

  delete(object: LiveObject): void {
    this.#unsettled.delete(object);
  }

  noteWrite(object: LiveObject): void {
    const nowMs = this.context.clock.elapsedMs();
    const times = this.#unsettled.get(object);
    if (times) times.lastWriteMs = nowMs;
    else this.#unsettled.set(object, { firstWriteMs: nowMs, lastWriteMs: nowMs });
    this.#scheduleTick();
  }

  async makeRoom(): Promise<void> {
    if (this.#unsettled.size >= MAX_UNSETTLED) await this.#rounds.run(() => this.#settle(this.#due()));
  }

  settleAll(): Promise<void> {
    return this.#rounds.run(() => this.#settle([...this.#unsettled.keys()]));
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#cancelTick?.();
    await this.settleAll();
  }

  #scheduleTick(): void {
    if (this.#closed || this.#unsettled.size === 0) return;
    this.#cancelTick ??= this.context.clock.after(this.context.tuning.idleMs / TICKS_PER_IDLE_TIME, async () => {
      await this.#rounds.run(() => this.#settle(this.#due()));
      this.#cancelTick = undefined;
      this.#scheduleTick();
    });
  }

  #due(): LiveObject[] {
    const { clock, tuning, room } = this.context;
    const nowMs = clock.elapsedMs();
    const crowded = this.#unsettled.size > CROWD || room.looseBytes > 2 * tuning.reorderBytes;
    // Even in a crowd, an object that was written a moment ago is probably in mid-stream.
    const idleMs = crowded ? tuning.idleMs / TICKS_PER_IDLE_TIME / 10 : tuning.idleMs;
    const due: LiveObject[] = [];
    for (const [object, { firstWriteMs, lastWriteMs }] of this.#unsettled) {
      const idle = nowMs - lastWriteMs >= idleMs && !object.busy;
      if (idle || nowMs - firstWriteMs >= MAX_AGE * tuning.idleMs) due.push(object);
    }
    return due;
  }

  async #settle(objects: LiveObject[]): Promise<void> {
    const permits = new Semaphore(CONCURRENCY);
    const begun = await Promise.allSettled(objects.map((object) => permits.run(() => object.beginSettling())));
    const ended = await Promise.allSettled(objects.map((object) => object.endSettling()));

    // Those that failed, or were written again, start their wait afresh.
    const nowMs = this.context.clock.elapsedMs();
    for (const object of objects) {
      if (this.has(object)) this.#unsettled.set(object, { firstWriteMs: nowMs, lastWriteMs: nowMs });
    }
    const errors = [...begun, ...ended].flatMap((outcome) => (outcome.status === 'rejected' ? [outcome.reason] : []));
    const err: unknown = errors.find((error) => !hasCode(error, 'not-found'));
    if (err) this.context.log.error({ err }, 'cannot deduplicate the last bytes of some objects');
  }
}
