import { setImmediate as yieldToEventLoop } from 'node:timers/promises';
import { MiB } from '../../common/units.js';
import { CELL_BYTES, cellChecksums, type Layout, numbersBelow } from './layout.js';
import { lengthOf, type Parts, PartsCursor } from './parts.js';
import { type ShardCoder, shardCoder } from './reed-solomon.js';

/** The most that is encoded in one turn of the event loop: a fraction of a millisecond's work. */
const TURN_BYTES = 2 * MiB;

const rowsPerTurn = ({ shardCount }: Layout): number => Math.ceil(TURN_BYTES / CELL_BYTES / shardCount);

/** Lets other work run after every few rows of a long loop. */
export async function takeTurns(layout: Layout, row: number): Promise<void> {
  if ((row + 1) % rowsPerTurn(layout) === 0) await yieldToEventLoop();
}

/** Codes some rows, in stretches over which every data shard is a single piece. */
function codeRows(code: ShardCoder, dataCells: Parts[], parityCells: Uint8Array[]): void {
  const cursors = dataCells.map((cell) => new PartsCursor(cell));
  for (let at = 0; at < parityCells[0]!.length; ) {
    const bytes = Math.min(...cursors.map((cursor) => cursor.contiguousBytes));
    code(
      cursors.flatMap((cursor) => cursor.take(bytes)),
      parityCells.map((cell) => cell.subarray(at, at + bytes)),
    );
    at += bytes;
  }
}

/** Cuts `content` into data shards, as views, adds the parity shards, and sets the layout's checksums. */
export async function encode(layout: Layout, content: Parts): Promise<Parts[]> {
  const { dataShards, shardBytes } = layout;
  const source = new PartsCursor([...content, new Uint8Array(dataShards * shardBytes - lengthOf(content))]);
  const data = numbersBelow(dataShards).map(() => source.take(shardBytes));
  const all = numbersBelow(layout.shardCount);
  const mirrored = dataShards === 1;
  const parity = mirrored ? [] : all.slice(dataShards).map(() => Buffer.allocUnsafeSlow(shardBytes));
  const code = shardCoder(all.slice(0, dataShards), all.slice(dataShards));
  const cursors = data.map((shard) => new PartsCursor(shard));

  const step = rowsPerTurn(layout);
  for (let row = 0; row < layout.rowCount; row += step) {
    if (row > 0) await yieldToEventLoop();
    const dataCells = cursors.map((cursor) => cursor.take(step * CELL_BYTES));
    const parityCells = parity.map((shard) => shard.subarray(layout.rowOffset(row), layout.rowOffset(row + step)));
    if (parity.length > 0) codeRows(code, dataCells, parityCells);
    const checksums = [...dataCells, ...parityCells.map((cells) => [cells])].map(cellChecksums);
    for (const shard of all) layout.setChecksums(shard, row, checksums[mirrored ? 0 : shard]!);
  }
  return mirrored ? all.map(() => data[0]!) : [...data, ...parity.map((shard) => [shard])];
}
