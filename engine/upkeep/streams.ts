// Ways to combine the ordered streams that upkeep works through.

/** Every key of two streams whose keys rise, with what each stream has under it. */
export async function* joinByKey<A, B>(
  left: AsyncIterable<A>,
  keyOfLeft: (item: A) => number,
  right: AsyncIterable<B>,
  keyOfRight: (item: B) => number,
): AsyncGenerator<[key: number, left: A | undefined, right: B | undefined]> {
  const rights = right[Symbol.asyncIterator]();
  try {
    let next = await rights.next();
    for await (const item of left) {
      const key = keyOfLeft(item);
      for (; !next.done && keyOfRight(next.value) < key; next = await rights.next()) {
        yield [keyOfRight(next.value), undefined, next.value];
      }
      const matched = !next.done && keyOfRight(next.value) === key;
      yield [key, item, matched ? next.value : undefined];
      if (matched) next = await rights.next();
    }
    for (; !next.done; next = await rights.next()) yield [keyOfRight(next.value), undefined, next.value];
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
