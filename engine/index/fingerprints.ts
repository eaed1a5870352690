import { FINGERPRINT_BYTES } from '../native/byte-loops.js';

export const FINGERPRINT_WORDS = FINGERPRINT_BYTES / 4;
/** A hook is kept as the five bytes of its fingerprint after the first, which decides whether it is one. */
export const HOOK_BYTES = 5;
const REPRESENTATIVE_BYTES = 8;

/** The same memory, to be compared four bytes at a time. */
export function asWords(fingerprints: Uint8Array): Int32Array {
  const aligned = fingerprints.byteOffset % 4 === 0 ? fingerprints : new Uint8Array(fingerprints);
  return new Int32Array(aligned.buffer, aligned.byteOffset, aligned.length / 4);
}

/** The hooks among some fingerprints, one after another. */
export function hooksOf(fingerprints: Uint8Array, hookRate: number): Uint8Array {
  const hooks: Uint8Array[] = [];
  for (let at = 0; at < fingerprints.length; at += FINGERPRINT_BYTES) {
    if (fingerprints[at]! % hookRate === 0) hooks.push(fingerprints.subarray(at + 1, at + 1 + HOOK_BYTES));
  }
  return Buffer.concat(hooks);
}

/** The smallest fingerprint, by which a segment too small to have a hook is found again. */
export function representativeOf(fingerprints: Uint8Array): { index: number; key: Uint8Array } {
  const keyOf = (index: number): Uint8Array =>
    fingerprints.subarray(index * FINGERPRINT_BYTES, index * FINGERPRINT_BYTES + REPRESENTATIVE_BYTES);
  let smallest = 0;
  for (let index = 1; index < fingerprints.length / FINGERPRINT_BYTES; index++) {
    if (Buffer.compare(keyOf(index), keyOf(smallest)) < 0) smallest = index;
  }
  return { index: smallest, key: new Uint8Array(keyOf(smallest)) };
}

export function sameFingerprint(a: Int32Array, indexA: number, b: Int32Array, indexB: number): boolean {
  for (let word = 0; word < FINGERPRINT_WORDS; word++) {
    if (a[indexA * FINGERPRINT_WORDS + word] !== b[indexB * FINGERPRINT_WORDS + word]) return false;
  }
  return true;
}
