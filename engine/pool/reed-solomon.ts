import { loops } from '../native/index.js';

const POLYNOMIAL = 0x11d;
const ORDER = 255;
const powers = new Uint8Array(ORDER);
const logarithms = new Uint8Array(ORDER + 1);
for (let exponent = 0, value = 1; exponent < ORDER; exponent++) {
  powers[exponent] = value;
  logarithms[value] = exponent;
  value = (value << 1) ^ (value & 0x80 ? POLYNOMIAL : 0);
}

const times = (a: number, b: number): number => (a && b ? powers[(logarithms[a]! + logarithms[b]!) % ORDER]! : 0);
const over = (a: number, b: number): number => times(a, powers[(ORDER - logarithms[b]!) % ORDER]!);

/**
 * How shard `shard` is made from the data shards. Parity rows form a Cauchy matrix, so any `dataShards` rows can be
 * inverted. Each is scaled to start with 1, which makes the parity of a single data shard a plain copy.
 */
function rowOf(shard: number, dataShards: number): number[] {
  return Array.from({ length: dataShards }, (_, column) =>
    shard < dataShards ? Number(column === shard) : over(shard, shard ^ column),
  );
}

/** Gauss-Jordan elimination. */
function invert(rows: number[][]): number[][] {
  const size = rows.length;
  const work = rows.map((row, index) => [...row, ...rowOf(index, size)]);
  for (let column = 0; column < size; column++) {
    const found = work.findIndex((row, index) => index >= column && row[column] !== 0);
    const pivot = work[found]!.map((value) => over(value, work[found]![column]!));
    work[found] = work[column]!;
    for (const [index, row] of work.entries()) {
      work[index] = index === column ? pivot : row.map((value, at) => value ^ times(row[column]!, pivot[at]!));
    }
  }
  return work.map((row) => row.slice(size));
}

export type ShardCoder = (known: Uint8Array[], wanted: Uint8Array[]) => void;

/** Computes the shards numbered `wanted` from those numbered `known`, which are as many as the data shards. */
export function shardCoder(known: number[], wanted: number[]): ShardCoder {
  const inverse = invert(known.map((shard) => rowOf(shard, known.length)));
  const matrix = Uint8Array.from(
    wanted.flatMap((shard) => {
      const row = rowOf(shard, known.length);
      return row.map((_, column) => row.reduce((sum, factor, at) => sum ^ times(factor, inverse[at]![column]!), 0));
    }),
  );
  return (inputs, outputs) => loops.multiplyShards(matrix, inputs, outputs);
}
