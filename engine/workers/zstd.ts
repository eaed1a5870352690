import zstd from 'zstd-napi/binding.js';
import { Scratch } from './scratch.js';

/** Parameters of zstd, by their names in zstd.h. Those left out follow from the level. */
export type Compression = Partial<Record<keyof typeof zstd.CParameter, number>>;

const compressors = new Map<string, zstd.CCtx>();
const decompressor = new zstd.DCtx();
const output = new Scratch();

/** One zstd frame, valid until the next call into this module. */
export function compress(source: Uint8Array, compression: Compression): Uint8Array<ArrayBuffer> {
  const frame = output.take(zstd.compressBound(source.length));
  return frame.subarray(0, compressorFor(compression).compress2(frame, source));
}

function compressorFor(compression: Compression): zstd.CCtx {
  const key = JSON.stringify(compression);
  const known = compressors.get(key);
  if (known) return known;
  const compressor = new zstd.CCtx();
  for (const [name, value] of Object.entries(compression)) {
    compressor.setParameter(zstd.CParameter[name as keyof Compression], value);
  }
  compressors.set(key, compressor);
  return compressor;
}

/** The first bytes of a frame's content, at no cost for the rest. They are valid until the next call into this module. */
export function decompressStart(frame: Uint8Array, lengthBytes: number): Uint8Array {
  const content = output.take(lengthBytes);
  decompressor.reset(zstd.ResetDirective.sessionOnly);
  const [, producedBytes] = decompressor.decompressStream(content, frame);
  if (producedBytes !== lengthBytes) throw new Error('a zstd frame ends too soon');
  return content;
}

/** A frame's content, valid until the next call into this module. Give `lengthBytes` if the frame is unverified. */
export function decompress(frame: Uint8Array, lengthBytes = zstd.getFrameContentSize(frame) ?? 0): Uint8Array {
  const content = output.take(lengthBytes);
  if (decompressor.decompress(content, frame) !== lengthBytes) throw new Error('a zstd frame has the wrong length');
  return content;
}
