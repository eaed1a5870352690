/** One field of a binary structure. Numbers are big-endian, as everywhere in SCSI and iSCSI. */
export interface Field<Value> {
  readonly offset: number;
  readonly end: number;
  read(buffer: Buffer): Value;
  /** The field's bytes must be zero beforehand. */
  write(buffer: Buffer, value: Value): void;
}

type Fields = Record<string, Field<number> | Field<boolean> | Field<string> | Field<Buffer>>;
type ValuesOf<F extends Fields> = { [Name in keyof F]: ReturnType<F[Name]['read']> };

/** A binary structure, spelled as the standard's table spells it. */
export interface Layout<F extends Fields> {
  readonly lengthBytes: number;
  readonly fields: F;
  read(buffer: Buffer): ValuesOf<F>;
  /** Fields that are left out are zero. */
  write(values: Partial<ValuesOf<F>>): Buffer;
}

export function layout<F extends Fields>(fields: F, paddedBytes = 0): Layout<F> {
  const entries = Object.entries(fields) as [string, Field<unknown>][];
  const lengthBytes = Math.max(paddedBytes, ...entries.map(([, field]) => field.end));
  return {
    lengthBytes,
    fields,
    read(buffer) {
      const values: Record<string, unknown> = {};
      for (const [name, field] of entries) values[name] = field.read(buffer);
      return values as ValuesOf<F>;
    },
    write(values) {
      const buffer = Buffer.allocUnsafe(lengthBytes).fill(0);
      for (const [name, field] of entries) if (values[name] !== undefined) field.write(buffer, values[name]);
      return buffer;
    },
  };
}

/** Up to 8 bytes. A value too large for the field is written as all ones; one above 2^53 reads only roughly. */
export function uint(offset: number, lengthBytes = 1): Field<number> {
  const end = offset + lengthBytes;
  const limit = 256 ** lengthBytes;
  return {
    offset,
    end,
    read: (buffer) =>
      lengthBytes === 8 ? Number(buffer.readBigUInt64BE(offset)) : buffer.readUIntBE(offset, lengthBytes),
    write(buffer, value) {
      if (value >= limit) buffer.fill(0xff, offset, end);
      else if (lengthBytes === 8) buffer.writeBigUInt64BE(BigInt(value), offset);
      else buffer.writeUIntBE(value, offset, lengthBytes);
    },
  };
}

/** Two's complement. */
export function int(offset: number, lengthBytes: 3 | 4 | 8): Field<number> {
  return {
    offset,
    end: offset + lengthBytes,
    read: (buffer) =>
      lengthBytes === 8 ? Number(buffer.readBigInt64BE(offset)) : buffer.readIntBE(offset, lengthBytes),
    write: (buffer, value) =>
      lengthBytes === 8 ? buffer.writeBigInt64BE(BigInt(value), offset) : buffer.writeIntBE(value, offset, lengthBytes),
  };
}

/** Bits `high` down to `low` of one byte. */
export function bits(offset: number, high: number, low: number): Field<number> {
  const mask = 2 ** (high - low + 1) - 1;
  return {
    offset,
    end: offset + 1,
    read: (buffer) => (buffer[offset]! >> low) & mask,
    write(buffer, value) {
      buffer[offset]! |= (value & mask) << low;
    },
  };
}

export function flag(offset: number, bit: number): Field<boolean> {
  const field = bits(offset, bit, bit);
  return { ...field, read: (buffer) => field.read(buffer) === 1, write: (buffer, set) => field.write(buffer, +set) };
}

/** Left-aligned, and padded with spaces. */
export function ascii(offset: number, lengthBytes: number): Field<string> {
  const end = offset + lengthBytes;
  return {
    offset,
    end,
    read: (buffer) => buffer.toString('latin1', offset, end).trimEnd(),
    write: (buffer, text) => buffer.write(text.padEnd(lengthBytes), offset, lengthBytes, 'latin1'),
  };
}

/** Read as a copy, which outlives the buffer. */
export function bytes(offset: number, lengthBytes: number): Field<Buffer> {
  const end = offset + lengthBytes;
  return {
    offset,
    end,
    read: (buffer) => Buffer.from(buffer.subarray(offset, end)),
    write: (buffer, value) => value.copy(buffer, offset, 0, lengthBytes),
  };
}

/** A field that starts at offset 0, as a buffer of its own. */
export function encoded<Value>(field: Field<Value>, value: Value): Buffer {
  const buffer = Buffer.alloc(field.end);
  field.write(buffer, value);
  return buffer;
}
