import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { Semaphore } from '../../common/semaphore.js';
import { Refusal } from '../api/failure.js';

/** OWASP's recommendation for argon2id: 19 MiB, two passes, one lane. */
const COST = { m: 19_456, t: 2, p: 1 };
const SALT_BYTES = 16;
const HASH_BYTES = 32;
const MAX_WAITING_HASHES = 8;

const turns = new Semaphore();
let waiting = 0;

/** One at a time, on a thread of its own, so that sign-ins cannot starve the backups. */
async function derive(password: string, salt: Uint8Array, cost: typeof COST): Promise<Buffer> {
  if (waiting >= MAX_WAITING_HASHES) throw new Refusal(429, 'too many sign-ins are under way. Try again shortly.');
  const workerData = { password: password.normalize('NFKC'), salt, options: { ...cost, dkLen: HASH_BYTES } };
  waiting++;
  try {
    const script = new URL('./argon2-worker.js', import.meta.url);
    const [hash] = await turns.run(() => once(new Worker(script, { workerData }), 'message'));
    return Buffer.from(hash);
  } finally {
    waiting--;
  }
}

const base64 = (bytes: Buffer): string => bytes.toString('base64').replace(/=+$/, '');

/** In the PHC string format. */
export async function hashPassword(password: string, salt = randomBytes(SALT_BYTES)): Promise<string> {
  const { m, t, p } = COST;
  return `$argon2id$v=19$m=${m},t=${t},p=${p}$${base64(salt)}$${base64(await derive(password, salt, COST))}`;
}

/** With no `stored` hash it fails just as slowly, so that the time taken does not tell which users exist. */
export async function verifyPassword(password: string, stored: string | undefined): Promise<boolean> {
  const [, m, t, p, salt, hash] = /^\$argon2id\$v=19\$m=(\d+),t=(\d+),p=(\d+)\$(.+)\$(.{43})$/.exec(stored ?? '') ?? [];
  if (!salt || !hash) return hashPassword(password).then(() => false);
  const derived = await derive(password, Buffer.from(salt, 'base64'), { m: Number(m), t: Number(t), p: Number(p) });
  return timingSafeEqual(derived, Buffer.from(hash, 'base64'));
}
