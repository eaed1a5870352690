import type { ChunkReader } from '../containers/chunk-reader.js';
import type { Directory } from '../containers/directory.js';
import { sharedBuffer } from '../workers/shared-buffers.js';

const NOWHERE = sharedBuffer(1);

/** Reads chunks only to check them against their fingerprints. Returns the slots that fail, with the reasons. */
export async function unreadableAmong(chunks: ChunkReader, directory: Directory, slots: number[]) {
  const wants = slots.map((slot) => ({ slot, chunkOffset: 0, lengthBytes: 0, targetOffset: 0 }));
  return new Map((await chunks.read(directory, wants, NOWHERE)).map(({ want, error }) => [want.slot, error]));
}
