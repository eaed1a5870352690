import { loops } from '../native/index.js';
import { takeTurns } from './encode.js';
import { CELL_BYTES, cellChecksums, type Layout, numbersBelow } from './layout.js';
import { lengthOf, type Parts, PartsCursor } from './parts.js';
import { type ShardCoder, shardCoder } from './reed-solomon.js';
import { type ShardFile, type Side, shardPath } from './shard-files.js';

/** Some successive rows of one shard, and which of their cells are sound. */
export interface Cells {
  bytes: Buffer;
  sound: boolean[];
}

/** One layout of a container, and the files that hold its shards. */
export class Striping {
  constructor(
    readonly layout: Layout,
    readonly side: Side,
    readonly files: ShardFile[],
  ) {}

  /** How many shards could go before data does, by their headers. Negative if too many have. */
  get spareShards(): number {
    return new Set(this.files.flatMap(({ header }) => header?.shard ?? [])).size - this.layout.dataShards;
  }

  /** The files that may hold a shard, likeliest first. */
  holders(shard: number): ShardFile[] {
    return [
      ...this.files.filter(({ header }) => header?.shard === shard),
      ...this.files.filter(({ header }) => !header),
    ];
  }

  hasShardsFor(offset: number, target: Uint8Array): boolean {
    return this.#spans(offset, target).every(({ shard }) => this.files.some(({ header }) => header?.shard === shard));
  }

  /** Reads straight into `target` from the shards that hold the range. False unless every cell is there and sound. */
  async readDirectly(offset: number, target: Uint8Array): Promise<boolean> {
    const reads = this.#spans(offset, target).map(async ({ shard, start, piece, firstRow, endRow }) => {
      const before = Buffer.allocUnsafe(start - this.layout.rowOffset(firstRow));
      const after = Buffer.allocUnsafe(this.layout.rowOffset(endRow) - start - piece.length);
      const [file] = this.holders(shard);
      return file && (await this.#readInto([before, piece, after], file, shard, firstRow, false)).every(Boolean);
    });
    return (await Promise.all(reads)).every(Boolean);
  }

  /** Reads the range through parity. False if some of it has too few sound cells. */
  async readThroughParity(offset: number, target: Uint8Array): Promise<boolean> {
    const spans = this.#spans(offset, target);
    const firstRow = Math.min(...spans.map((span) => span.firstRow));
    const endRow = Math.max(...spans.map((span) => span.endRow));
    const wanted = spans.map(({ shard }) => shard);
    const shards: (Cells | undefined)[] = [];
    const isEnough = (_: unknown, index: number) =>
      shards.filter((cells) => cells?.sound[index]).length >= this.layout.dataShards;
    const others = numbersBelow(this.layout.shardCount).filter((shard) => !wanted.includes(shard));
    const queue = [...wanted, ...others].filter((shard) => this.holders(shard).length > 0);
    const load = async (shard: number): Promise<void> => {
      shards[shard] = await this.readShard(shard, firstRow, endRow);
    };
    for (let count = this.layout.dataShards; queue.length > 0; count = 1) {
      await Promise.all(queue.splice(0, count).map(load));
      if (numbersBelow(endRow - firstRow).every(isEnough)) break;
    }
    await this.reconstruct(shards, wanted, firstRow, endRow);
    return spans.every((span) => {
      const { bytes, sound } = shards[span.shard]!;
      const from = span.start - this.layout.rowOffset(firstRow);
      loops.copy(bytes.subarray(from, from + span.piece.length), span.piece, 0);
      return sound.slice(span.firstRow - firstRow, span.endRow - firstRow).every(Boolean);
    });
  }

  /** Those rows of a shard, each cell from whichever file has it sound. `note` hears what every file had. */
  async readShard(
    shard: number,
    firstRow: number,
    endRow: number,
    note?: (file: ShardFile, sound: boolean[]) => void,
  ): Promise<Cells> {
    let merged: Cells | undefined;
    for (const file of this.holders(shard)) {
      const { bytes } = this.#blank(firstRow, endRow);
      const sound = await this.#readInto([bytes], file, shard, firstRow, true);
      note?.(file, sound);
      merged ??= { bytes, sound };
      for (const [index, isSound] of sound.entries()) {
        if (!isSound || merged.sound[index]) continue;
        cellOf(merged, index).set(cellOf({ bytes, sound }, index));
        merged.sound[index] = true;
      }
      if (!note && merged.sound.every(Boolean)) break;
    }
    return merged ?? this.#blank(firstRow, endRow);
  }

  /** Computes the unsound cells of the `wanted` shards, in every row that has enough sound ones. */
  async reconstruct(shards: (Cells | undefined)[], wanted: number[], firstRow: number, endRow: number): Promise<void> {
    const { layout } = this;
    const coders = new Map<string, ShardCoder>();
    for (const shard of wanted) shards[shard] ??= this.#blank(firstRow, endRow);
    for (let index = 0; index < endRow - firstRow; index++) {
      const isSound = (shard: number) => shards[shard]?.sound[index];
      const known = numbersBelow(layout.shardCount).filter(isSound).slice(0, layout.dataShards);
      const unknown = wanted.filter((shard) => !isSound(shard));
      if (unknown.length === 0 || known.length < layout.dataShards) continue;
      const key = `${known}>${unknown}`;
      if (!coders.has(key)) coders.set(key, shardCoder(known, unknown));
      const cell = (shard: number) => cellOf(shards[shard]!, index);
      coders.get(key)!(known.map(cell), unknown.map(cell));
      for (const shard of unknown) {
        shards[shard]!.sound[index] = loops.crc32c(cell(shard)) === layout.checksum(shard, firstRow + index);
      }
      await takeTurns(layout, index);
    }
  }

  #blank(firstRow: number, endRow: number): Cells {
    const bytes = Buffer.alloc(this.layout.rowOffset(endRow) - this.layout.rowOffset(firstRow));
    return { bytes, sound: Array(endRow - firstRow).fill(false) };
  }

  /** The piece of `target` that each data shard supplies. */
  #spans(offset: number, target: Uint8Array) {
    const spans = [];
    for (let done = 0; done < target.length; ) {
      const shard = Math.floor((offset + done) / this.layout.shardBytes);
      const start = (offset + done) % this.layout.shardBytes;
      const piece = target.subarray(done, done + this.layout.shardBytes - start);
      const [firstRow, endRow] = [Math.floor(start / CELL_BYTES), Math.ceil((start + piece.length) / CELL_BYTES)];
      spans.push({ shard, start, piece, firstRow, endRow });
      done += piece.length;
    }
    return spans;
  }

  /** Fills `parts` with whole cells, and says which are sound. A `careful` read counts faults, and works round them. */
  async #readInto(
    parts: Parts,
    file: ShardFile,
    shard: number,
    firstRow: number,
    careful: boolean,
  ): Promise<boolean[]> {
    const { layout } = this;
    const offsetOf = (index: number): number => layout.headerBytes + layout.rowOffset(firstRow + index);
    const failed = (error: unknown): void => void (careful && file.member.count('read', error));
    let readBytes = 0;
    await file.member.files
      .use(shardPath(layout.id, file.side), 'read', async (handle) => {
        readBytes = await handle.read(parts, offsetOf(0)).catch(async (error) => {
          if (!careful) throw error;
          // One unreadable sector should cost one cell, and not the shard.
          const cursor = new PartsCursor(parts);
          for (let index = 0; cursor.contiguousBytes > 0; index++)
            await handle.read(cursor.take(CELL_BYTES), offsetOf(index)).catch(failed);
          return lengthOf(parts);
        });
      })
      .catch(failed);
    const isRead = (index: number): boolean => offsetOf(index + 1) - offsetOf(0) <= readBytes;
    const sound = cellChecksums(parts).map(
      (checksum, index) => isRead(index) && checksum === layout.checksum(shard, firstRow + index),
    );
    if (careful && file.header && readBytes > 0 && sound.includes(false)) {
      file.member.count('checksum', `container ${layout.id} has bad cells`);
    }
    return sound;
  }
}

const cellOf = ({ bytes }: Cells, index: number): Buffer =>
  bytes.subarray(index * CELL_BYTES, (index + 1) * CELL_BYTES);
