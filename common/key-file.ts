import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { mkdir, open } from 'node:fs/promises';
import { dirname } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { CapstanError, hasCode, messageOf } from './errors.js';

const MIN_KEY_BYTES = 16;
const MAX_KEY_BYTES = 4096;

export function checkKeyStrength(key: Uint8Array): void {
  if (key.length >= MIN_KEY_BYTES) return;
  const remedy = 'Name a file that does not exist yet, and a strong key is made for you.';
  throw new CapstanError('invalid', `a key file must hold at least ${MIN_KEY_BYTES} bytes. ${remedy}`);
}

/** A key is the file's bytes less any line ends that follow them, so that it survives being printed and typed in. */
export async function readKeyFile(path: string): Promise<Buffer> {
  // It may be a pipe, which gives its bytes in pieces. `end` is inclusive, so a byte too many shows.
  const bytes = await buffer(createReadStream(path, { end: MAX_KEY_BYTES })).catch((cause: unknown) => {
    if (!hasCode(cause, 'ENOENT'))
      throw new CapstanError('io', `cannot read the key file ${path}: ${messageOf(cause)}`);
    throw new CapstanError('not-found', `the key file ${path} does not exist. Put it back from where you keep it.`);
  });
  if (bytes.length > MAX_KEY_BYTES) {
    throw new CapstanError('invalid', `${path} is not a key file: one holds at most ${MAX_KEY_BYTES} bytes.`);
  }
  return Buffer.from(bytes.toString('latin1').replace(/[\r\n]+$/, ''), 'latin1');
}

/** A key to encrypt with. A missing file is first made, durably, of 256 random bits, and `onMade` is told. */
export async function provideKeyFile(path: string, onMade: (advice: string) => void): Promise<Buffer> {
  try {
    const key = await readKeyFile(path);
    checkKeyStrength(key);
    return key;
  } catch (error) {
    if (!hasCode(error, 'not-found')) throw error;
  }
  await generate(path).catch((cause: unknown) => {
    throw new CapstanError('io', `cannot make the key file ${path}: ${messageOf(cause)}`);
  });
  onMade(`made the key file ${path}. Keep a copy of it away from this machine: nothing can be read without it.`);
  return readKeyFile(path);
}

async function generate(path: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const file = await open(path, 'wx', 0o600);
  await file
    .writeFile(`${randomBytes(32).toString('hex')}\n`)
    .then(() => file.sync())
    .finally(() => file.close());
  const parent = await open(dirname(path), 'r');
  await parent.sync().finally(() => parent.close());
}
