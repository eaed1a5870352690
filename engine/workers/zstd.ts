import zstd from 'zstd-napi/binding.js';
import { Scratch } from './scratch.js';

const compressor = new zstd.CCtx();
const decompressor = new zstd.DCtx();
const output = new Scratch();

/** One zstd frame, valid until the next call into this module. */
export function compress(source: Uint8Array, level: number): Uint8Array<ArrayBuffer> {
  const frame = output.take(zstd.compressBound(source.length));
  return frame.subarray(0, compressor.compress(frame, source, level));
}

/** A frame's content, valid until the next call into this module. Give `lengthBytes` if the frame is unverified. */
export function decompress(frame: Uint8Array, lengthBytes = zstd.getFrameContentSize(frame) ?? 0): Uint8Array {
  const content = output.take(lengthBytes);
  if (decompressor.decompress(content, frame) !== lengthBytes) throw new Error('a zstd frame has the wrong length');
  return content;
}
