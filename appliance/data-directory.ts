import { closeSync, mkdirSync, openSync } from 'node:fs';
import { open, readFile, rename } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { tryLock } from 'fs-native-extensions';
import type { z } from 'zod';
import { CapstanError, hasCode, reasonOf } from '../common/errors.js';
import { checkVersion } from '../common/format-version.js';
import { socketPathOf } from './api/schema/socket.js';

/** Makes the directory if need be, and keeps other daemons out for as long as this process lives. */
export function claimDataDirectory(directory: string): void {
  socketPathOf(directory);
  let lock: number;
  try {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    lock = openSync(join(directory, 'capstan.lock'), 'a', 0o600);
  } catch (error) {
    throw new CapstanError(
      'denied',
      `cannot write to ${directory}: ${reasonOf(error)}. Choose a writable directory with --data.`,
    );
  }
  if (tryLock(lock)) return;
  closeSync(lock);
  throw new CapstanError(
    'busy',
    `a daemon is already running in ${directory}. Stop it, or choose another directory with --data.`,
  );
}

export async function readIfPresent(path: string): Promise<Buffer | undefined> {
  try {
    return await readFile(path);
  } catch (error) {
    if (hasCode(error, 'ENOENT')) return undefined;
    throw new CapstanError('io', `cannot read ${path}: ${reasonOf(error)}.`, { cause: error });
  }
}

/** Reads one of our own files, whose `schema` names its version. `remedy` is for when it is unreadable. */
export async function readJsonFile<T>(
  path: string,
  schema: z.ZodType<T> & { shape: { version: z.ZodLiteral<number> } },
  remedy: string,
): Promise<T | undefined> {
  const bytes = await readIfPresent(path);
  if (!bytes) return undefined;
  let version: unknown;
  try {
    const content = JSON.parse(bytes.toString());
    version = content.version;
    return schema.parse(content);
  } catch {
    const known = schema.shape.version.value;
    if (Number(version) > known) checkVersion(path, Number(version), known);
    throw new CapstanError('invalid', `${path} is unreadable. ${remedy}`);
  }
}

/** Replaces a file durably, whole or not at all. It is private unless `mode` says otherwise. */
export async function replaceFile(path: string, content: string | Uint8Array, mode = 0o600): Promise<void> {
  const file = await open(`${path}.new`, 'w', mode);
  await file
    .writeFile(content)
    .then(() => file.sync())
    .finally(() => file.close());
  await rename(`${path}.new`, path);
  const parent = await open(dirname(path), 'r');
  await parent.sync().finally(() => parent.close());
}
