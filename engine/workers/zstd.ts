import zstd from 'zstd-napi/binding.js';
import { Scratch } from './scratch.js';

const compressor = new zstd.CCtx();
const quickCompressor = new zstd.CCtx();
const decompressor = new zstd.DCtx();
const output = new Scratch();

/** With tables that fit a core's cache, and longer matches, this level takes a quarter less time for 3% more bytes. */
const QUICK_LEVEL = 3;
quickCompressor.setParameter(zstd.CParameter.compressionLevel, QUICK_LEVEL);
quickCompressor.setParameter(zstd.CParameter.hashLog, 15);
quickCompressor.setParameter(zstd.CParameter.chainLog, 14);
quickCompressor.setParameter(zstd.CParameter.minMatch, 6);

/** One zstd frame, valid until the next call into this module. */
export function compress(source: Uint8Array, level: number): Uint8Array<ArrayBuffer> {
  const frame = output.take(zstd.compressBound(source.length));
  const quick = level === QUICK_LEVEL;
  return frame.subarray(
    0,
    quick ? quickCompressor.compress2(frame, source) : compressor.compress(frame, source, level),
  );
}

/** A frame's content, valid until the next call into this module. Give `lengthBytes` if the frame is unverified. */
export function decompress(frame: Uint8Array, lengthBytes = zstd.getFrameContentSize(frame) ?? 0): Uint8Array {
  const content = output.take(lengthBytes);
  if (decompressor.decompress(content, frame) !== lengthBytes) throw new Error('a zstd frame has the wrong length');
  return content;
}
