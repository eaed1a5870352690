export function sum(values: Iterable<number>): number {
  return sumOf(values, (value) => value);
}

export function sumOf<T>(items: Iterable<T>, measure: (item: T) => number): number {
  let total = 0;
  for (const item of items) total += measure(item);
  return total;
}
