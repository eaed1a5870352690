/** From `start` up to, and not including, `end`. */
export interface Range {
  start: number;
  end: number;
}

export const lengthOf = ({ start, end }: Range): number => end - start;
export const overlap = (a: Range, b: Range): boolean => a.start < b.end && b.start < a.end;

/** Items that each cover a range, in order and never overlapping. A new item cuts into those it meets. */
export class RangeMap<Item extends Range> {
  /** `clip` makes an item for part of another's range. */
  constructor(
    private readonly clip: (item: Item, start: number, end: number) => Item,
    readonly items: Item[] = [],
  ) {}

  /** The index of the first item that ends after `offset`. */
  indexAfter(offset: number): number {
    let [low, high] = [0, this.items.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.items[middle]!.end > offset) high = middle;
      else low = middle + 1;
    }
    return low;
  }

  /** What lies in the range, clipped to it. */
  within({ start, end }: Range): Item[] {
    const found: Item[] = [];
    for (let index = this.indexAfter(start); start < end && index < this.items.length; index++) {
      const item = this.items[index]!;
      if (item.start >= end) break;
      const whole = item.start >= start && item.end <= end;
      found.push(whole ? item : this.clip(item, Math.max(start, item.start), Math.min(end, item.end)));
    }
    return found;
  }

  /** Clears the range, and returns what was in it. */
  take(range: Range): Item[] {
    return this.#replace(range, []);
  }

  /** Returns what it displaced. */
  put(item: Item): Item[] {
    return this.#replace(item, [item]);
  }

  #replace(range: Range, replacement: Item[]): Item[] {
    const taken = this.within(range);
    const index = this.indexAfter(range.start);
    if (taken.length > 0) {
      const [first, last] = [this.items[index]!, this.items[index + taken.length - 1]!];
      if (first.start < range.start) replacement.unshift(this.clip(first, first.start, range.start));
      if (last.end > range.end) replacement.push(this.clip(last, range.end, last.end));
    }
    this.items.splice(index, taken.length, ...replacement);
    return taken;
  }
}

/** Ranges that merge when they touch. */
export class RangeSet extends RangeMap<Range> {
  constructor(ranges: Range[] = []) {
    super((_, start, end) => ({ start, end }), ranges);
  }

  add({ start, end }: Range): void {
    this.put({ start: this.around(start - 1)?.start ?? start, end: this.around(end)?.end ?? end });
  }

  /** The range that holds this offset. */
  around(offset: number): Range | undefined {
    const range = this.items[this.indexAfter(offset)];
    return range && range.start <= offset ? range : undefined;
  }

  /** The parts of `range` that are not in the set. */
  gaps({ start, end }: Range): Range[] {
    const rest = new RangeSet([{ start, end }]);
    for (const covered of this.within({ start, end })) rest.take(covered);
    return rest.items;
  }
}
