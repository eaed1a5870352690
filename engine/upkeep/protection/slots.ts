import { MiB } from '../../../common/units.js';
import type { Want } from '../../containers/chunk-reader.js';
import type { Directory } from '../../containers/directory.js';
import { BufferLender } from '../../workers/buffer-lender.js';
import type { Pass } from '../pass.js';

const BATCH_BYTES = 4 * MiB;
export const buffers = new BufferLender();

/** Fills the wants into `target`, and returns those that it could not. */
export type Fill = (directory: Directory, wants: Want[], target: Uint8Array) => Promise<Want[]>;

export const slotsOf = ({ chunkCount }: Directory): number[] => Array.from({ length: chunkCount }, (_, slot) => slot);

/** From the container alone. */
export const ownChunks =
  ({ chunks }: Pass): Fill =>
  async (...request) =>
    (await chunks.readOwn(...request)).map(({ want }) => want);

/** From the container, or else its copies. */
export const anyChunks =
  (pass: Pass): Fill =>
  async (directory, wants, target) => {
    const left = await ownChunks(pass)(directory, wants, target);
    return left.length > 0 ? pass.copies.read(directory, left, target) : left;
  };

/**
 * Reads these chunks a few megabytes at a time, and returns the slots that it could not. `use` sees each of the
 * others, whose bytes are valid only until it resolves.
 */
export async function readSlots(
  directory: Directory,
  slots: number[],
  fill: Fill,
  use?: (slot: number, bytes: Buffer) => Promise<void>,
): Promise<number[]> {
  const unread: number[] = [];
  for (const wants of inBuffers(directory, slots)) {
    await buffers.lend(Math.max(BATCH_BYTES, wants[0]!.lengthBytes), async (buffer) => {
      const failed = new Set(await fill(directory, wants, buffer));
      for (const want of wants) {
        if (failed.has(want)) unread.push(want.slot);
        else if (use) await use(want.slot, buffer.subarray(want.targetOffset, want.targetOffset + want.lengthBytes));
      }
    });
  }
  return unread;
}

function* inBuffers(directory: Directory, slots: number[]): Generator<Want[]> {
  let wants: Want[] = [];
  let targetOffset = 0;
  for (const slot of slots) {
    const lengthBytes = directory.lengthOf(slot);
    if (wants.length > 0 && targetOffset + lengthBytes > BATCH_BYTES) {
      yield wants;
      [wants, targetOffset] = [[], 0];
    }
    wants.push({ slot, chunkOffset: 0, lengthBytes, targetOffset });
    targetOffset += lengthBytes;
  }
  if (wants.length > 0) yield wants;
}
