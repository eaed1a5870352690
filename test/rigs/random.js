import { createCipheriv, createHash } from 'node:crypto';

/** The seed of every property test. Set CAPSTAN_SEED to explore others, or to replay a failure. */
export const SEED = Number(process.env.CAPSTAN_SEED ?? 1);

/** A repeatable source of numbers and bytes: the key stream of AES-CTR. */
export function seededRandom(seed = SEED) {
  const key = createHash('sha256').update(String(seed)).digest();
  const stream = createCipheriv('aes-256-ctr', key, Buffer.alloc(16));
  const bytes = (length) => stream.update(Buffer.alloc(length));
  const fraction = () => bytes(6).readUIntBE(0, 6) / 2 ** 48;
  const integer = (min, max) => min + Math.floor(fraction() * (max - min + 1));
  return {
    bytes,
    fraction,
    /** From min to max, both included. */
    integer,
    chance: (probability) => fraction() < probability,
    pick: (items) => items[integer(0, items.length - 1)],
    /** Bytes that compress to about half and never repeat. */
    text: (length) => Buffer.from(bytes(Math.ceil(length / 2)).toString('hex'), 'latin1').subarray(0, length),
    shuffled: (items) =>
      items
        .map((item) => ({ item, rank: fraction() }))
        .sort((a, b) => a.rank - b.rank)
        .map(({ item }) => item),
  };
}
