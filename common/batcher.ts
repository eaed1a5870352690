interface Request<Item, Result> {
  item: Item;
  resolve(result: Result): void;
  reject(error: unknown): void;
}

/** Group commit: what is submitted while one batch is being handled goes into the next, in order. */
export class Batcher<Item, Result = void> {
  readonly #queue: Request<Item, Result>[] = [];
  #running: Promise<void> | undefined;

  /** `handle` returns one result per item. A batch takes items until their `weigh`ts would pass `maxWeight`. */
  constructor(
    private readonly handle: (items: Item[]) => Promise<Result[]>,
    private readonly weigh: (item: Item) => number,
    private readonly maxWeight: number,
  ) {}

  submit(item: Item): Promise<Result> {
    return new Promise((resolve, reject) => {
      this.#queue.push({ item, resolve, reject });
      this.#running ??= Promise.resolve().then(() => this.#run());
    });
  }

  /** Resolves once nothing is queued or being handled. */
  async idle(): Promise<void> {
    await this.#running;
  }

  async #run(): Promise<void> {
    while (this.#queue.length > 0) {
      const batch = this.#take();
      try {
        const results = await this.handle(batch.map(({ item }) => item));
        for (const [index, request] of batch.entries()) request.resolve(results[index] as Result);
      } catch (error) {
        for (const request of batch) request.reject(error);
      }
    }
    this.#running = undefined;
  }

  #take(): Request<Item, Result>[] {
    let weight = 0;
    const excess = this.#queue.findIndex(({ item }, index) => {
      weight += this.weigh(item);
      return index > 0 && weight > this.maxWeight;
    });
    return this.#queue.splice(0, excess < 0 ? this.#queue.length : excess);
  }
}
