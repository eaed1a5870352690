// The local end of an upload or a download. `-` is standard input or output.
import { createWriteStream, rmSync } from 'node:fs';
import { open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { CapstanError, reasonOf } from '../../common/errors.js';
import { MiB } from '../../common/units.js';
import { withProgress } from './progress.js';
import type { Chunks } from './transport.js';

function localError(verb: string, path: string, error: unknown): CapstanError {
  return error instanceof CapstanError ? error : new CapstanError('io', `cannot ${verb} ${path}: ${reasonOf(error)}.`);
}

/** A file's bytes, under a progress bar. It fails at once if the file cannot be opened. */
export async function readLocal(path: string): Promise<Chunks> {
  async function* explained(chunks: Chunks): Chunks {
    try {
      yield* chunks;
    } catch (error) {
      throw localError('read', path, error);
    }
  }
  if (path === '-') return withProgress(explained(process.stdin));
  try {
    const file = await open(path);
    const stats = await file.stat();
    if (stats.isDirectory()) {
      await file.close();
      throw new CapstanError(
        'invalid',
        `${path} is a directory. Store it as a tar: \`tar -cf - DIR | capstan put - PATH\`.`,
      );
    }
    return withProgress(explained(file.createReadStream({ highWaterMark: MiB })), stats.size || undefined);
  } catch (error) {
    throw localError('read', path, error);
  }
}

/** Saves a download, under a progress bar. A file takes its name only once it is whole. */
export async function writeLocal(
  path: string,
  { chunks, sizeBytes }: { chunks: Chunks; sizeBytes?: number },
): Promise<void> {
  if (path === '-')
    return pipeline(process.stdout.isTTY ? chunks : withProgress(chunks, sizeBytes), process.stdout, { end: false });
  const existing = await stat(path).catch(() => undefined);
  // A device or a pipe is written to, and not replaced.
  const isInPlace = (existing && !existing.isFile()) || /^\/(dev\/(std|fd\/)|proc\/)/.test(path);
  const target = existing && !isInPlace ? await realpath(path) : path;
  const written = isInPlace ? path : join(dirname(target), `.capstan-${process.pid}.part`);
  const abandon = (signal: NodeJS.Signals): void => {
    if (!isInPlace) rmSync(written, { force: true });
    process.kill(process.pid, signal);
  };
  process.once('SIGINT', abandon).once('SIGTERM', abandon);
  try {
    const output = createWriteStream(written, {
      flags: isInPlace ? 'w' : 'wx',
      mode: existing?.mode,
      highWaterMark: 4 * MiB,
      // A power cut must not leave an empty file where a whole one was.
      flush: existing?.isFile(),
    });
    await pipeline(withProgress(chunks, sizeBytes), output);
    if (!isInPlace) await rename(written, target);
  } catch (error) {
    if (!isInPlace) await rm(written, { force: true }).catch(() => {});
    throw localError('write', path, error);
  } finally {
    process.off('SIGINT', abandon).off('SIGTERM', abandon);
  }
}
