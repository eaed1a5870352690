/** How many requests a job has under way at once. */
const REQUESTS = 8;

/** Runs `task` on every item, a few at a time. After a failure it starts no more, and waits for those under way. */
export async function inParallel<T>(
  items: AsyncIterable<T> | Iterable<T>,
  signal: AbortSignal | undefined,
  task: (item: T) => Promise<unknown>,
): Promise<void> {
  const running = new Set<Promise<unknown>>();
  const errors: unknown[] = [];
  try {
    for await (const item of items) {
      signal?.throwIfAborted();
      const run: Promise<unknown> = task(item)
        .catch((error: unknown) => errors.push(error))
        .then(() => running.delete(run));
      if (running.add(run).size >= REQUESTS) await Promise.race(running);
      if (errors.length > 0) break;
    }
  } finally {
    await Promise.all(running);
  }
  if (errors.length > 0) throw errors[0];
}
