import { overriding } from '../../common/overriding.js';
import { type Change, DELETE_RANGE, PUT } from '../catalog/changes.js';
import type { View } from '../catalog/view.js';
import type { Cipher } from './cipher.js';

const EVERYTHING = { from: Uint8Array.of(0x00), before: Uint8Array.of(0xff) };

const placeOf = (key: Uint8Array): string => `entry ${Buffer.from(key).toString('base64')}`;

/** A view whose values are sealed. Its keys cannot be, as it must keep them in order. */
export async function encryptedView(plain: View, cipher: Cipher): Promise<View> {
  if (await isForeign(plain, cipher)) await plain.apply([[DELETE_RANGE, EVERYTHING.from, EVERYTHING.before]]);
  const seal = (change: Change): Change =>
    change[0] === PUT ? [PUT, change[1], cipher.sealSmall(placeOf(change[1]), change[2])] : change;
  return overriding(plain, {
    async get(key) {
      const sealed = await plain.get(key);
      return sealed && cipher.openSmall(placeOf(key), sealed);
    },
    async *scan(range) {
      for await (const { key, value } of plain.scan(range)) yield { key, value: cipher.openSmall(placeOf(key), value) };
    },
    apply: (changes) => plain.apply(changes.map(seal)),
  });
}

/** Whether another pool left it behind. */
async function isForeign(plain: View, cipher: Cipher): Promise<boolean> {
  for await (const { key, value } of plain.scan({ ...EVERYTHING, limit: 1 })) {
    try {
      cipher.openSmall(placeOf(key), value);
    } catch {
      return true;
    }
  }
  return false;
}
