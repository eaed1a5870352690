import { KiB } from '../../../common/units.js';
import type { PutOptions } from './store.js';

const SLICE_BYTES = 64 * KiB;

/** The bytes, as fast as `pace` lets them go. */
export async function* slicesOf(bytes: Uint8Array, pace: PutOptions['pace']): AsyncIterable<Uint8Array> {
  const stepBytes = pace ? SLICE_BYTES : bytes.length;
  for (let at = 0; at < bytes.length; at += stepBytes) {
    const slice = bytes.subarray(at, at + stepBytes);
    await pace?.(slice.length);
    yield slice;
  }
}
