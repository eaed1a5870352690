import type { NoteAddress, Scratchpad } from './scratchpad.js';

/** Few enough to sort without holding up the event loop. */
const MAX_RUN_ROWS = 32_768;
const BLOCKS_PER_RUN = 32;
/** A merge holds one block of each of its runs. */
const FAN_IN = 128;

type Run = NoteAddress[];

/** A run that is being merged, and its next row. */
interface Cursor {
  blocks: Run;
  values: Float64Array;
  at: number;
}

/** Sorts any number of rows of numbers by their first, in bounded memory. Equal rows keep no particular order. */
export class Sorter<Row extends [key: number, ...rest: number[]]> {
  readonly #runs: Run[] = [];
  readonly #runRows: number;
  #pending: Row[] = [];
  #width = 0;

  constructor(private readonly pad: Scratchpad) {
    this.#runRows = Math.min(MAX_RUN_ROWS, Math.ceil(pad.memoryBytes / 256));
  }

  /** All rows have the same length. One call must end before the next begins. */
  async add(rows: Iterable<Row>): Promise<void> {
    for (const row of rows) if (this.#pending.push(row) >= this.#runRows) await this.#endRun();
  }

  /** The rows, gathered by key, lowest first. It can be called again. */
  async *groups(): AsyncGenerator<[Row, ...Row[]]> {
    await this.#endRun();
    while (this.#runs.length > FAN_IN) {
      const merged: Run = [];
      for await (const rows of this.#merge(this.#runs.splice(0, FAN_IN))) merged.push(await this.#putBlock(rows));
      this.#runs.push(merged);
    }
    let group: [Row, ...Row[]] | undefined;
    for await (const rows of this.#merge(this.#runs)) {
      for (const row of rows) {
        if (group?.[0][0] === row[0]) group.push(row);
        else {
          if (group) yield group;
          group = [row];
        }
      }
    }
    if (group) yield group;
  }

  get #blockRows(): number {
    return Math.ceil(this.#runRows / BLOCKS_PER_RUN);
  }

  async #endRun(): Promise<void> {
    if (this.#pending.length === 0) return;
    const rows = this.#pending.sort((a, b) => a[0] - b[0]);
    this.#pending = [];
    this.#width = rows[0]!.length;
    const run: Run = [];
    for (let at = 0; at < rows.length; at += this.#blockRows) {
      run.push(await this.#putBlock(rows.slice(at, at + this.#blockRows)));
    }
    this.#runs.push(run);
  }

  #putBlock(rows: Row[]): Promise<NoteAddress> {
    const values = new Float64Array(rows.length * this.#width);
    for (const [index, row] of rows.entries()) values.set(row, index * this.#width);
    return this.pad.put(new Uint8Array(values.buffer));
  }

  /** Yields the runs' rows in order, a block at a time. */
  async *#merge(runs: Run[]): AsyncGenerator<Row[]> {
    const queue: Cursor[] = [];
    for (const run of runs) enqueue(queue, await this.#nextBlock(run.toReversed()));
    let rows: Row[] = [];
    for (let cursor = queue.pop(); cursor; cursor = queue.pop()) {
      const row: number[] = [];
      while (row.length < this.#width) row.push(cursor.values[cursor.at++]!);
      if (cursor.at < cursor.values.length) enqueue(queue, cursor);
      else if (cursor.blocks.length > 0) enqueue(queue, await this.#nextBlock(cursor.blocks));
      if (rows.push(row as Row) < this.#blockRows && queue.length > 0) continue;
      yield rows;
      rows = [];
    }
  }

  async #nextBlock(blocks: Run): Promise<Cursor> {
    return { blocks, values: new Float64Array((await this.pad.get(blocks.pop()!)).buffer), at: 0 };
  }
}

/** Keeps the cursor with the lowest key last. */
function enqueue(queue: Cursor[], cursor: Cursor): void {
  const key = cursor.values[cursor.at]!;
  let index = queue.length;
  for (; index > 0 && queue[index - 1]!.values[queue[index - 1]!.at]! < key; index--) queue[index] = queue[index - 1]!;
  queue[index] = cursor;
}
