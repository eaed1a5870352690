/** The block size that stands for a filemark. */
export const FILEMARK = 0;

/** What lies before a position. */
export interface Totals {
  /** Blocks and filemarks together: a position counts both. */
  objects: number;
  filemarks: number;
  bytes: number;
}

// Each run is a row of these columns: its block size, and the totals before it.
const SIZE = 0;
const OBJECTS = 1;
const FILEMARKS = 2;
const BYTES = 3;
const COLUMNS = 4;

/**
 * Where a tape's blocks and filemarks lie in its payload, as runs of equal size. Every question is a binary search,
 * so moving about never reads data. A last, empty row holds the totals of the whole tape.
 */
export class BlockMap {
  #rows = new Float64Array(16 * COLUMNS);
  #runCount = 0;

  get runCount(): number {
    return this.#runCount;
  }

  /** The position of the end of data. */
  get end(): number {
    return this.#cell(this.#runCount, OBJECTS);
  }

  get filemarks(): number {
    return this.#cell(this.#runCount, FILEMARKS);
  }

  get sizeBytes(): number {
    return this.#cell(this.#runCount, BYTES);
  }

  /** Adds blocks of one size, or filemarks. */
  append(sizeBytes: number, count: number): void {
    if (count === 0) return;
    if (this.#runCount === 0 || this.#cell(this.#runCount - 1, SIZE) !== sizeBytes) this.#startRun(sizeBytes);
    const last = this.#runCount * COLUMNS;
    this.#rows[last + OBJECTS]! += count;
    if (sizeBytes === FILEMARK) this.#rows[last + FILEMARKS]! += count;
    else this.#rows[last + BYTES]! += sizeBytes * count;
  }

  /** Drops everything from this position on. */
  truncate(position: number): void {
    const { objects, filemarks, bytes } = this.before(position);
    this.#runCount = this.#lastRunWhere(OBJECTS, position - 1) + 1;
    this.#rows.set([FILEMARK, objects, filemarks, bytes], this.#runCount * COLUMNS);
  }

  before(position: number): Totals {
    const run = this.#lastRunWhere(OBJECTS, position);
    const within = position - this.#cell(run, OBJECTS);
    const sizeBytes = this.#cell(run, SIZE);
    return {
      objects: position,
      filemarks: this.#cell(run, FILEMARKS) + (sizeBytes === FILEMARK ? within : 0),
      bytes: this.#cell(run, BYTES) + within * sizeBytes,
    };
  }

  /** The size of what lies at a position before the end, and how many alike follow on from there, itself included. */
  at(position: number): { sizeBytes: number; count: number } {
    const run = this.#lastRunWhere(OBJECTS, position);
    return { sizeBytes: this.#cell(run, SIZE), count: this.#cell(run + 1, OBJECTS) - position };
  }

  /** The position of a filemark, counted from 0. Past the last one, it is the end of data. */
  filemarkPosition(index: number): number {
    if (index >= this.filemarks) return this.end;
    const run = this.#lastRunWhere(FILEMARKS, index);
    return this.#cell(run, OBJECTS) + index - this.#cell(run, FILEMARKS);
  }

  /** The first position of a file, counted from 0. With too few filemarks, it lies beyond the end of data. */
  fileStart(file: number): number {
    return file === 0 ? 0 : this.filemarkPosition(file - 1) + 1;
  }

  /** The position of the block that holds this byte of the payload. */
  positionOfByte(offset: number): number {
    const run = this.#lastRunWhere(BYTES, offset);
    return this.#cell(run, OBJECTS) + Math.floor((offset - this.#cell(run, BYTES)) / this.#cell(run, SIZE));
  }

  /** Some of the runs, as pairs: block size, count. */
  runs(first: number, maxCount: number): number[] {
    const pairs: number[] = [];
    for (let run = first; run < Math.min(first + maxCount, this.#runCount); run++) {
      pairs.push(this.#cell(run, SIZE), this.#cell(run + 1, OBJECTS) - this.#cell(run, OBJECTS));
    }
    return pairs;
  }

  #cell(run: number, column: number): number {
    return this.#rows[run * COLUMNS + column]!;
  }

  #startRun(sizeBytes: number): void {
    const row = this.#runCount++ * COLUMNS;
    if (row + 2 * COLUMNS > this.#rows.length) {
      const rows = new Float64Array(2 * this.#rows.length);
      rows.set(this.#rows);
      this.#rows = rows;
    }
    this.#rows.copyWithin(row + COLUMNS, row, row + COLUMNS);
    this.#rows[row + SIZE] = sizeBytes;
  }

  /** The last row, the closing one included, whose total in that column is at most `value`; or -1. */
  #lastRunWhere(column: number, value: number): number {
    let low = -1;
    let high = this.#runCount;
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#cell(middle, column) <= value) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
