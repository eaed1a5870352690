export function requireInBounds(holds: boolean, what: string): void {
  if (!holds) throw new RangeError(`${what} out of bounds`);
}

export function checkRanges(source: Uint8Array, ranges: Uint32Array): void {
  requireInBounds(ranges.length % 2 === 0, 'ranges');
  for (let i = 0; i < ranges.length; i += 2) requireInBounds(ranges[i]! + ranges[i + 1]! <= source.length, 'ranges');
}
