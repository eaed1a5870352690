import { constants } from 'node:fs';
import { type FileHandle, open } from 'node:fs/promises';
import { hasCode } from '../../common/errors.js';
import { KiB, MiB } from '../../common/units.js';
import { copyParts } from '../native/index.js';
import { lengthOf, type Parts } from './parts.js';

const BLOCK_BYTES = 4 * KiB;
const LEAST_DIRECT_BYTES = 256 * KiB;
const BUFFER_BYTES = 8 * MiB;
const BUFFER_COUNT = 8;
const WASM_PAGE_BYTES = 64 * KiB;

declare const WebAssembly: { Memory: new (pages: { initial: number }) => { buffer: ArrayBuffer } };

let idleBuffers: Buffer[] | undefined;

/** O_DIRECT needs aligned memory, and WebAssembly's is the only kind that Node aligns. */
function makeBuffers(): Buffer[] {
  try {
    const { buffer } = new WebAssembly.Memory({ initial: (BUFFER_COUNT * BUFFER_BYTES) / WASM_PAGE_BYTES });
    return Array.from({ length: BUFFER_COUNT }, (_, index) => Buffer.from(buffer, index * BUFFER_BYTES, BUFFER_BYTES));
  } catch {
    // It reserves gigabytes of addresses, which a limit on those may forbid.
    return [];
  }
}

/**
 * Writes past the page cache, which backups would only wash out. Resolves with false, perhaps having written some of
 * it, where the size, the file system or the lack of a buffer does not allow that. The bytes are no more durable than
 * any others until the file is synced.
 */
export async function writeDirect(file: FileHandle, parts: Parts, offset: number): Promise<boolean> {
  const lengthBytes = lengthOf(parts);
  const aligned = offset % BLOCK_BYTES === 0 && lengthBytes % BLOCK_BYTES === 0;
  if (!aligned || lengthBytes < LEAST_DIRECT_BYTES || lengthBytes > BUFFER_BYTES) return false;
  idleBuffers ??= makeBuffers();
  const buffer = idleBuffers.pop();
  if (!buffer) return false;
  let direct: FileHandle | undefined;
  try {
    direct = await open(`/proc/self/fd/${file.fd}`, constants.O_WRONLY | constants.O_DIRECT).catch(() => undefined);
    if (!direct) return false;
    copyParts(parts, buffer, 0);
    return (await direct.write(buffer, 0, lengthBytes, offset)).bytesWritten === lengthBytes;
  } catch (error) {
    if (hasCode(error, 'EINVAL')) return false;
    throw error;
  } finally {
    idleBuffers.push(buffer);
    await direct?.close();
  }
}
