export type LatchKey = number | string;

export interface Claim {
  shared?: LatchKey[];
  exclusive?: LatchKey[];
}

interface Queue {
  /** The last exclusive holder in line, and the shared holders after it. */
  writer: Promise<void> | undefined;
  readers: Set<Promise<void>>;
}

/**
 * Reader-writer locks by key, first come first served. A task joins all of its queues in one step, so no two tasks can
 * wait for each other, as long as none claims more while it holds some.
 */
export class Latches {
  readonly #queues = new Map<LatchKey, Queue>();

  async hold<T>({ shared = [], exclusive = [] }: Claim, task: () => Promise<T>): Promise<T> {
    let release!: () => void;
    const turn = new Promise<void>((resolve) => {
      release = resolve;
    });
    const keys = new Set([...exclusive, ...shared]);
    const ahead: Promise<void>[] = [];
    for (const key of keys) this.#join(key, turn, exclusive.includes(key), ahead);
    try {
      if (ahead.length > 0) await Promise.all(ahead);
      return await task();
    } finally {
      for (const key of keys) this.#leave(key, turn);
      release();
    }
  }

  #join(key: LatchKey, turn: Promise<void>, alone: boolean, ahead: Promise<void>[]): void {
    const queue = this.#queues.get(key) ?? { writer: undefined, readers: new Set() };
    this.#queues.set(key, queue);
    if (queue.writer) ahead.push(queue.writer);
    if (alone) {
      ahead.push(...queue.readers);
      queue.readers.clear();
      queue.writer = turn;
    } else {
      queue.readers.add(turn);
    }
  }

  #leave(key: LatchKey, turn: Promise<void>): void {
    const queue = this.#queues.get(key)!;
    if (queue.writer === turn) queue.writer = undefined;
    queue.readers.delete(turn);
    if (!queue.writer && queue.readers.size === 0) this.#queues.delete(key);
  }
}
