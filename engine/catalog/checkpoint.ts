import { MiB } from '../../common/units.js';
import type { Pool } from '../pool/pool.js';
import { type Change, changeBytes, decodeRecord, encodeRecord, PUT } from './changes.js';
import type { KeyRange, View } from './view.js';

const RECORD_BYTES = 1 * MiB;

/** Every table's entries. The view keeps its own notes below them. */
export const ALL_TABLES: KeyRange = { from: Uint8Array.of(0x01), before: Uint8Array.of(0xff) };

/** Copies the view to a new log, and returns its size. An empty record marks the copy as complete. */
export async function writeCheckpoint(pool: Pool, name: string, view: View): Promise<number> {
  const writer = await pool.createLog(name);
  let totalBytes = 0;
  try {
    let changes: Change[] = [];
    let writtenBytes = 0;
    for await (const { key, value } of view.scan(ALL_TABLES)) {
      changes.push([PUT, key, value]);
      totalBytes += changeBytes(changes.at(-1)!);
      if (totalBytes - writtenBytes < RECORD_BYTES) continue;
      await writer.append(encodeRecord(changes));
      changes = [];
      writtenBytes = totalBytes;
    }
    if (changes.length > 0) await writer.append(encodeRecord(changes));
    await writer.append(encodeRecord([]));
  } finally {
    await writer.close();
  }
  return totalBytes;
}

/** Adds a checkpoint's entries to the view. Returns its size, or undefined if it was never completed. */
export async function loadCheckpoint(pool: Pool, name: string, view: View): Promise<number | undefined> {
  let totalBytes = 0;
  for await (const record of pool.readLog(name)) {
    const changes = decodeRecord(record);
    if (changes.length === 0) return totalBytes;
    await view.apply(changes);
    totalBytes += record.length;
  }
  return undefined;
}
