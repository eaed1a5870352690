// One life of the appliance's process: it decides the order in which disk calls complete, keeps time, and dies.
import assert from 'node:assert/strict';
import { setImmediate as nextTurn } from 'node:timers/promises';

/** After this many turns with no disk call, only a timer can make anything happen. */
const IDLE_TURNS = 10;
const STUCK_TURNS = 5000;

export class SimulatedProcess {
  #queue = [];
  #timers = new Set();
  #stepsLeft = Number.POSITIVE_INFINITY;
  /** Once it is, what it was waiting for never happens. */
  dead = false;

  /** `world` is what lasts from one life to the next. */
  constructor(world) {
    this.world = world;
    this.random = world.random;
    this.clock = {
      nowMs: () => Date.UTC(2030, 0) + world.elapsedMs,
      elapsedMs: () => world.elapsedMs,
      after: (delayMs, task) => {
        const timer = { atMs: world.elapsedMs + delayMs, task };
        this.#timers.add(timer);
        return () => this.#timers.delete(timer);
      },
    };
  }

  /** Runs `action` as a disk call, after some of the others that are waiting. */
  step(description, action) {
    return new Promise((resolve, reject) => {
      this.#queue.push({ description, action, resolve, reject });
    });
  }

  /** Moves the clock on, and runs the timers that fall due. */
  advance(durationMs) {
    this.world.elapsedMs += durationMs;
    for (const timer of [...this.#timers]) {
      if (!this.dead && timer.atMs <= this.world.elapsedMs && this.#timers.delete(timer)) timer.task();
    }
  }

  dieAfter(stepCount) {
    this.#stepsLeft = stepCount;
  }

  /** Completes disk calls until `work` ends, or the process dies. */
  async run(work) {
    let ended = false;
    const end = () => {
      ended = true;
    };
    work.then(end, end);
    for (let idleTurns = 0; !ended && !this.dead; await nextTurn()) {
      idleTurns = this.#queue.length > 0 ? 0 : idleTurns + 1;
      if (idleTurns === 0) this.#completeOne();
      else if (idleTurns > IDLE_TURNS) this.advance(100);
      assert.ok(idleTurns < STUCK_TURNS, 'the engine is stuck');
    }
    this.dead = true;
    if (ended) await work;
  }

  count(event) {
    this.world.count(event);
  }

  skipsSync(kind, name) {
    return this.world.sabotage?.test(`${kind} ${name}`) ?? false;
  }

  #completeOne() {
    const [{ description, action, resolve, reject }] = this.#queue.splice(
      this.random.integer(0, this.#queue.length - 1),
      1,
    );
    if (this.#stepsLeft-- <= 0) {
      this.interrupted = description;
      this.dead = true;
      return;
    }
    this.world.note(description);
    try {
      resolve(action());
    } catch (error) {
      reject(error);
    }
    this.advance(1);
  }
}
