import { MAX_SHARDS } from '../byte-loops.js';
import { requireInBounds } from './bounds.js';

const POLYNOMIAL = 0x11d;

/** Row `a` holds a times each byte. */
const PRODUCTS = Array.from({ length: 256 }, (_, factor) => {
  const row = new Uint8Array(256);
  for (let byte = 1; byte < 256; byte++) {
    const doubled = row[byte >> 1]! << 1;
    row[byte] = (doubled > 0xff ? doubled ^ POLYNOMIAL : doubled) ^ (byte & 1 ? factor : 0);
  }
  return row;
});

export function multiplyShards(matrix: Uint8Array, inputs: Uint8Array[], outputs: Uint8Array[]): void {
  const shards = [...inputs, ...outputs];
  const sameLength = shards.every((shard) => shard.length === shards[0]!.length);
  requireInBounds(sameLength && inputs.length <= MAX_SHARDS && outputs.length <= MAX_SHARDS, 'shards');
  requireInBounds(matrix.length === inputs.length * outputs.length, 'matrix');
  for (const [row, output] of outputs.entries()) {
    output.fill(0);
    for (const [column, input] of inputs.entries()) {
      const products = PRODUCTS[matrix[row * inputs.length + column]!]!;
      for (let at = 0; at < output.length; at++) output[at]! ^= products[input[at]!]!;
    }
  }
}
