const HIGH_WORD = 2 ** 32;

/** 64-bit fields are exact up to 2^53. */
const FIELDS = {
  u16: { bytes: 2, read: (from, at) => from.readUInt16LE(at), write: (to, at, value) => to.writeUInt16LE(value, at) },
  u32: { bytes: 4, read: (from, at) => from.readUInt32LE(at), write: (to, at, value) => to.writeUInt32LE(value, at) },
  i32: { bytes: 4, read: (from, at) => from.readInt32LE(at), write: (to, at, value) => to.writeInt32LE(value, at) },
  i64: {
    bytes: 8,
    read: (from, at) => from.readInt32LE(at + 4) * HIGH_WORD + from.readUInt32LE(at),
    write(to, at, value) {
      to.writeUInt32LE(value >>> 0, at);
      to.writeInt32LE(Math.floor(value / HIGH_WORD) | 0, at + 4);
    },
  },
} satisfies Record<string, Field>;

interface Field {
  bytes: number;
  read(from: Buffer, at: number): number;
  write(to: Buffer, at: number, value: number): unknown;
}

/** A little-endian C structure with no implicit padding. */
export class Struct<Name extends string> {
  readonly sizeBytes: number;
  readonly #fields: { name: Name; at: number; field: Field }[] = [];

  /** `sizeBytes` takes in any fields at the end that are of no use here. */
  constructor(layout: Record<Name, keyof typeof FIELDS>, sizeBytes?: number) {
    let at = 0;
    for (const [name, type] of Object.entries<keyof typeof FIELDS>(layout)) {
      this.#fields.push({ name: name as Name, at, field: FIELDS[type] });
      at += FIELDS[type].bytes;
    }
    this.sizeBytes = sizeBytes ?? at;
  }

  decode(from: Buffer): Record<Name, number> {
    const values = {} as Record<Name, number>;
    for (const { name, at, field } of this.#fields) values[name] = field.read(from, at);
    return values;
  }

  /** What is not given is zero. */
  encode(values: Partial<Record<Name, number>>): Buffer {
    const to = Buffer.allocUnsafe(this.sizeBytes).fill(0);
    for (const { name, at, field } of this.#fields) field.write(to, at, values[name] ?? 0);
    return to;
  }
}
