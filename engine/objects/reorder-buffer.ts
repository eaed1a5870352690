import { lengthOf, type Range, RangeMap, RangeSet } from './range-map.js';

export interface Piece extends Range {
  bytes: Uint8Array;
}

export function pieceAt(start: number, bytes: Uint8Array): Piece {
  return { start, end: start + bytes.length, bytes };
}

export function clipPiece(piece: Piece, start: number, end: number): Piece {
  return { start, end, bytes: piece.bytes.subarray(start - piece.start, end - piece.start) };
}

/** The bytes that writes have brought and no container has taken yet, over all objects. */
export interface Backlog {
  looseBytes: number;
  slabBytes: number;
}

/** Writes that are not, or not yet, the next bytes of a stream. The newest write of a byte wins. */
export class ReorderBuffer {
  /** The contiguous stretches that the pieces make up. */
  readonly runs = new RangeSet();
  sizeBytes = 0;
  readonly #pieces = new RangeMap(clipPiece);

  constructor(private readonly backlog: Backlog) {}

  get pieceCount(): number {
    return this.#pieces.items.length;
  }

  /** Borrows the piece's memory, until it is taken out again or `keep` is called. */
  put(piece: Piece): void {
    this.#count(lengthOf(piece), this.#pieces.put(piece));
    this.runs.add(piece);
  }

  /** Copies whatever is still here of a borrowed piece, and any neighbour that it has cut down to a sliver. */
  keep(borrowed: Piece): void {
    const { items } = this.#pieces;
    for (let index = this.#pieces.indexAfter(borrowed.start - 1); index < items.length; index++) {
      const piece = items[index]!;
      if (piece.start > borrowed.end) break;
      const { buffer, length } = piece.bytes;
      if (buffer === borrowed.bytes.buffer || 2 * length < buffer.byteLength) piece.bytes = new Uint8Array(piece.bytes);
    }
  }

  within(range: Range): Piece[] {
    return this.#pieces.within(range);
  }

  take(range: Range): Piece[] {
    const taken = this.#pieces.take(range);
    this.runs.take(range);
    this.#count(0, taken);
    return taken;
  }

  #count(addedBytes: number, removed: Piece[]): void {
    const deltaBytes = removed.reduce((delta, piece) => delta - lengthOf(piece), addedBytes);
    this.sizeBytes += deltaBytes;
    this.backlog.looseBytes += deltaBytes;
  }
}
