/** The last index whose start, in a rising sequence, is not after `value`. */
export function lastAtOrBefore(value: number, starts: Uint32Array): number {
  let low = 0;
  for (let high = starts.length; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if (starts[middle]! <= value) low = middle;
    else high = middle;
  }
  return low;
}
