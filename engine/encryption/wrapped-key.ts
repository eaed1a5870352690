// A random data key encrypts the data, and the key file encrypts only that. So the file can be changed at no cost.
import { randomBytes, scrypt } from 'node:crypto';
import { checkVersion } from '../../common/format-version.js';
import { checkKeyStrength } from '../../common/key-file.js';
import { MiB } from '../../common/units.js';
import { HEADER_BYTES, NONCE_BYTES, openFrames, SEAL_VERSION, sealedLengthOf, sealFrames } from './frames.js';

const KEY_BYTES = 32;
const SALT_BYTES = 16;
/** A generated key file needs no stretching, but one that holds a passphrase does. */
const SCRYPT = { N: 2 ** 15, r: 8, p: 1, maxmem: 64 * MiB };
const AT = { version: 0, salt: 1, frame: 1 + SALT_BYTES };
const WRAPPED_BYTES = AT.frame + sealedLengthOf(KEY_BYTES) - HEADER_BYTES;

export const newDataKey = (): Buffer => randomBytes(KEY_BYTES);

function stretch(key: Uint8Array, salt: Uint8Array): Promise<Buffer> {
  return new Promise((resolve, reject) =>
    scrypt(key, salt, KEY_BYTES, SCRYPT, (error, stretched) => (error ? reject(error) : resolve(stretched))),
  );
}

export async function wrapKey(dataKey: Uint8Array, key: Uint8Array): Promise<Buffer> {
  checkKeyStrength(key);
  const salt = randomBytes(SALT_BYTES);
  const sealed = Buffer.alloc(sealedLengthOf(KEY_BYTES));
  sealed.set(dataKey, HEADER_BYTES + NONCE_BYTES);
  sealFrames(await stretch(key, salt), sealed, KEY_BYTES);
  return Buffer.concat([Uint8Array.of(SEAL_VERSION), salt, sealed.subarray(HEADER_BYTES)]);
}

/** The data key, or undefined if `key` is not the one that wrapped it. */
export async function unwrapKey(wrapped: Uint8Array, key: Uint8Array): Promise<Buffer | undefined> {
  checkVersion('the encryption', wrapped[AT.version] ?? 0, SEAL_VERSION);
  if (wrapped.length !== WRAPPED_BYTES) return undefined;
  const frame = Buffer.from(wrapped.subarray(AT.frame));
  const opened = openFrames(await stretch(key, wrapped.subarray(AT.salt, AT.frame)), frame, 0, KEY_BYTES);
  return opened ? frame.subarray(0, KEY_BYTES) : undefined;
}
