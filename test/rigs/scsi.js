// SCSI commands and sense data, spelled from the standards and not from the product's own layouts.

/** Big-endian, in two's complement if negative. */
export const be = (value, lengthBytes) =>
  Array.from({ length: lengthBytes }, (_, index) =>
    Number((BigInt(value) >> BigInt(8 * (lengthBytes - 1 - index))) & 0xffn),
  );

/** A CDB's bytes, padded as iSCSI pads them. */
export const cdb = (...bytes) => Buffer.concat([Buffer.from(bytes.flat())], 16);

export const CDB = {
  testUnitReady: () => cdb(0x00),
  rewind: () => cdb(0x01),
  read: (length, { fixed = 0, sili = 0 } = {}) => cdb(0x08, (sili << 1) | fixed, be(length, 3)),
  write: (length, { fixed = 0 } = {}) => cdb(0x0a, fixed, be(length, 3)),
  filemarks: (count, { immediate = 0 } = {}) => cdb(0x10, immediate, be(count, 3)),
  space: (code, count = 0) => cdb(0x11, code, be(count, 3)),
  space16: (code, count = 0) => cdb(0x91, code, 0, 0, be(count, 8)),
  inquiry: (page, length = 255) => cdb(0x12, page === undefined ? 0 : 1, page ?? 0, be(length, 2)),
  modeSelect: (length) => cdb(0x15, 0x10, 0, 0, length),
  erase: () => cdb(0x19),
  modeSense: (page, length = 255) => cdb(0x1a, 0, page, 0, length),
  load: (load) => cdb(0x1b, 0, 0, 0, load),
  prevent: (prevent) => cdb(0x1e, 0, 0, 0, prevent),
  locate: (position) => cdb(0x2b, 0x04, 0, be(position, 4)),
  locate16: (type, target) => cdb(0x92, type << 3, 0, 0, be(target, 8)),
  position: (form = 6, length = 0) => cdb(0x34, form, 0, 0, 0, 0, 0, be(length, 2)),
  logSense: (page) => cdb(0x4d, 0, 0x40 | page, 0, 0, 0, 0, be(4096, 2)),
  move: (from, to) => cdb(0xa5, 0, 0, 0, be(from, 2), be(to, 2)),
  elements: (type, { first = 0, count = 1000, tags = 1, ids = 0, length = 65_535 } = {}) =>
    cdb(0xb8, (tags << 4) | type, be(first, 2), be(count, 2), ids, be(length, 3)),
};

export const SPACE = { blocks: 0, filemarks: 1, end: 3 };
export const ADDRESS = {
  slot: (number) => 1023 + number,
  port: (number) => 15 + number,
  drive: (number) => 512 + number,
};

/** A mode parameter list that sets the block size, and leaves the drive buffered. */
export const blockSizeList = (blockBytes) => Buffer.from([0, 0, 0x10, 8, 0, 0, 0, 0, 0, ...be(blockBytes, 3)]);

/** How a command ended, such as "good", "conflict" or "0/00/01 FM 512": the sense, its flags and its information. */
export function outcomeOf(status, sense) {
  if (status !== 0x02) return { 0: 'good', 24: 'conflict', 40: 'full' }[status];
  const hex = (index) => sense.toString('hex', index, index + 1).toUpperCase();
  const flags = ['FM', 'EOM', 'ILI'].filter((_, index) => sense[2] & (0x80 >> index));
  const information = sense[0] === 0xf0 ? [sense.readInt32BE(3)] : [];
  return [`${hex(2)[1]}/${hex(12)}/${hex(13)}`, ...flags, ...information].join(' ');
}
