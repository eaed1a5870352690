import { lastAtOrBefore } from '../../common/bisect.js';
import type { Directory, Region } from './directory.js';
import type { Extraction } from './regions.js';

/**
 * What to take from a container, as triples: an offset in its uncompressed content, an offset in the target, and a
 * length. One may span many chunks. One of no length only has the chunk at its offset checked.
 */
export type Moves = number[];

/** The stored bytes that some moves need: a compressed region, or just part of a raw one. */
export interface Need extends Region {
  moves: Moves;
}

export const endOf = ({ offset, storedBytes }: Region): number => offset + storedBytes;

/** Cuts the moves at `starts`, whose last lies beyond them all, and groups them by the stretch that they fall in. */
export function splitMoves(moves: Moves, starts: Uint32Array): Map<number, Moves> {
  const groups = new Map<number, Moves>();
  const limit = starts.at(-1)!;
  let group: Moves = [];
  let start = 0;
  let end = 0;
  for (let at = 0; at < moves.length; at += 3) {
    let source = moves[at]!;
    const sourceEnd = source + moves[at + 2]!;
    if (!(source < limit && sourceEnd <= limit))
      throw new RangeError('a move lies beyond the content of its container');
    const shift = moves[at + 1]! - source;
    do {
      if (source < start || source >= end) {
        const index = lastAtOrBefore(source, starts);
        start = starts[index]!;
        end = starts[index + 1]!;
        group = groups.get(index) ?? [];
        groups.set(index, group);
      }
      const pieceEnd = Math.min(sourceEnd, end);
      group.push(source, source + shift, pieceEnd - source);
      source = pieceEnd;
    } while (source < sourceEnd);
  }
  return groups;
}

/** In the container's order. */
export function findNeeds(directory: Directory, moves: Moves): Need[] {
  return [...splitMoves(moves, directory.regionStarts)]
    .map(([index, own]) => needOf(directory, directory.regions[index]!, own))
    .sort((a, b) => a.offset - b.offset);
}

/** None, if the need cannot be read in parts. */
export function halves(directory: Directory, need: Need): Need[] {
  const { firstSlot, endSlot } = need;
  if (need.compressed || endSlot - firstSlot === 1) return [];
  const starts = Uint32Array.of(firstSlot, (firstSlot + endSlot) >> 1, endSlot).map((slot) => directory.starts[slot]!);
  return [...splitMoves(need.moves, starts).values()].map((moves) => needOf(directory, need, moves));
}

/** `offset` is where the need's bytes are among those that were read. */
export function extractionOf(directory: Directory, need: Need, offset: number): Extraction {
  const { firstSlot, endSlot, storedBytes, compressed } = need;
  // Copies, since a view would take the whole directory to the worker with it.
  const starts = directory.starts.slice(firstSlot, endSlot + 1);
  const fingerprints = new Uint8Array(directory.fingerprintsOf(firstSlot, endSlot));
  return { offset, storedBytes, compressed, starts, fingerprints, moves: new Uint32Array(need.moves) };
}

function needOf(directory: Directory, region: Region, moves: Moves): Need {
  const { compressed } = region;
  let { offset, storedBytes, firstSlot, endSlot } = region;
  if (!compressed) {
    let [first, last] = [moves[0]!, 0];
    for (let at = 0; at < moves.length; at += 3) {
      first = Math.min(first, moves[at]!);
      last = Math.max(last, moves[at]!, moves[at]! + moves[at + 2]! - 1);
    }
    firstSlot = lastAtOrBefore(first, directory.starts);
    endSlot = lastAtOrBefore(last, directory.starts) + 1;
    offset += directory.lengthOf(region.firstSlot, firstSlot);
    storedBytes = directory.lengthOf(firstSlot, endSlot);
  }
  return { offset, storedBytes, compressed, firstSlot, endSlot, moves };
}
