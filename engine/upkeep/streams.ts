// Ways to combine the ordered streams that upkeep works through.

/** A table's entry, a sorter's group of rows, or anything with an id. */
type Identified = readonly [readonly [number, ...unknown[]], ...unknown[]] | { id: number };

const idOf = (item: Identified): number => ('id' in item ? item.id : item[0][0]);

/** Every id of two streams whose ids rise, with what each stream has under it. */
export async function* joinById<A extends Identified, B extends Identified>(
  left: AsyncIterable<A> | Iterable<A>,
  right: AsyncIterable<B>,
): AsyncGenerator<[id: number, left: A | undefined, right: B | undefined]> {
  const rights = right[Symbol.asyncIterator]();
  try {
    let next = await rights.next();
    for await (const item of left) {
      const id = idOf(item);
      for (; !next.done && idOf(next.value) < id; next = await rights.next()) {
        yield [idOf(next.value), undefined, next.value];
      }
      const matched = !next.done && idOf(next.value) === id;
      yield [id, item, matched ? next.value : undefined];
      if (matched) next = await rights.next();
    }
    for (; !next.done; next = await rights.next()) yield [idOf(next.value), undefined, next.value];
  } finally {
    await rights.return?.();
  }
}

export async function* inBatches<T>(items: AsyncIterable<T> | Iterable<T>, size: number): AsyncGenerator<T[]> {
  let batch: T[] = [];
  for await (const item of items) {
    if (batch.push(item) < size) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** Like Promise.all, but even a failure waits for the rest, so that nothing outlives the pass that started it. */
export async function allOf<T>(tasks: Promise<T>[]): Promise<T[]> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}
