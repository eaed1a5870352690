// GNU tar's manual, "Storing Sparse Files".
import { BLOCK_BYTES, gnuRealSize, numberField } from './header.js';

const MAX_EXTENTS = 1_000_000;
const NUMBER_BYTES = 12;
/** Where an old GNU header, and each block that extends it, lists extents. A flag after them says that more follow. */
const OLD_HEADER = { offset: 386, count: 4 };
const OLD_EXTENSION = { offset: 0, count: 21 };

/** A part of a file that the archive holds. What lies between extents is zeros. */
export type Extent = [offset: number, lengthBytes: number];

export interface SparseMap {
  sizeBytes: number;
  /** Offset and length, offset and length. */
  numbers: number[];
  /** How many blocks of the map lie in front of the data. */
  blocks: number;
}

export async function readOldSparseMap(header: Buffer, nextBlock: () => Promise<Buffer>): Promise<SparseMap> {
  const map: SparseMap = { sizeBytes: gnuRealSize(header), numbers: [], blocks: 0 };
  for (let [block, { offset, count }] = [header, OLD_HEADER]; map.numbers.length <= 2 * MAX_EXTENTS; map.blocks++) {
    for (let index = 0; index < 2 * count && block[offset + index * NUMBER_BYTES]; index++) {
      map.numbers.push(numberField(block, [offset + index * NUMBER_BYTES, NUMBER_BYTES]));
    }
    if (!block[offset + 2 * count * NUMBER_BYTES]) break;
    [block, { offset, count }] = [await nextBlock(), OLD_EXTENSION];
  }
  return map;
}

/** Formats 0.0 and 0.1 keep the map in pax records, and 1.0 in lines at the start of the data. */
export async function readPaxSparseMap(
  records: [string, string][],
  nextBlock: () => Promise<Buffer>,
): Promise<SparseMap | undefined> {
  const values = (...keys: string[]): string[] =>
    records.filter(([key]) => keys.some((wanted) => key === `GNU.sparse.${wanted}`)).map(([, value]) => value);
  const [size] = values('realsize', 'size');
  if (size === undefined) return undefined;
  const sizeBytes = Number(size);
  if (values('major')[0] !== '1') {
    return {
      sizeBytes,
      numbers: values('map', 'offset', 'numbytes').flatMap((list) => list.split(',').map(Number)),
      blocks: 0,
    };
  }

  const lines: number[] = [];
  let [rest, blocks] = ['', 0];
  while (lines.length <= 2 * Math.min(lines[0] ?? 0, MAX_EXTENTS + 1) && rest.length < BLOCK_BYTES) {
    const pieces = (rest + (await nextBlock()).toString('latin1')).split('\n');
    rest = pieces.pop()!;
    lines.push(...pieces.map(Number));
    blocks++;
  }
  return { sizeBytes, numbers: lines.slice(1, 1 + 2 * lines[0]!), blocks };
}

/** Undefined unless they are in order, lie within the file, and add up to what is stored. */
export function extentsOf({ sizeBytes, numbers }: SparseMap, storedBytes: number): Extent[] | undefined {
  const extents: Extent[] = [];
  let [end, totalBytes] = [0, 0];
  for (let index = 0; index < numbers.length; index += 2) {
    const [offset, lengthBytes] = [numbers[index]!, numbers[index + 1]!];
    if (!Number.isSafeInteger(offset) || !Number.isSafeInteger(lengthBytes) || offset < end || lengthBytes < 0)
      return undefined;
    [end, totalBytes] = [offset + lengthBytes, totalBytes + lengthBytes];
    extents.push([offset, lengthBytes]);
  }
  const isSound = Number.isSafeInteger(sizeBytes) && end <= sizeBytes && totalBytes === storedBytes;
  return isSound && extents.length <= MAX_EXTENTS ? extents : undefined;
}
