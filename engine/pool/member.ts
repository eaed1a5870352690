import { CapstanError, hasCode, messageOf } from '../../common/errors.js';
import type { DiskSpace } from './disk.js';
import type { Home } from './home.js';

/** A `failing` disk has refused a write: it is still read, and is tried again from time to time. */
export type DiskState = 'online' | 'failing' | 'missing';

/** Counted since the pool was opened. */
export interface DiskErrors {
  read: number;
  write: number;
  checksum: number;
}

export const isFull = (error: unknown): boolean =>
  hasCode(error, 'ENOSPC') || hasCode(error, 'EDQUOT') || hasCode(error, 'no-space');

/** What to tell the caller when a write fails on the disk at `path`. */
export function writeFailure(path: string, cause: unknown): CapstanError {
  if (cause instanceof CapstanError) return cause;
  if (isFull(cause)) {
    return new CapstanError('no-space', `${path} is full. Delete backups and run \`capstan gc\`, or add a disk.`, {
      cause,
    });
  }
  if (hasCode(cause, 'EACCES') || hasCode(cause, 'EPERM') || hasCode(cause, 'EROFS')) {
    const remedy = 'Give this user write permission there, or choose another directory.';
    return new CapstanError('denied', `cannot write to ${path} (${messageOf(cause)}). ${remedy}`, { cause });
  }
  const remedy = 'Check that it is a directory on a mounted, healthy disk.';
  return new CapstanError('io', `cannot write to ${path} (${messageOf(cause)}). ${remedy}`, { cause });
}

/** One of the pool's disks, whether it is there or not. */
export class Member {
  state: DiskState = 'missing';
  /** Where it was last found, even if it has gone missing since. */
  home: Home | undefined;
  space: DiskSpace = { totalBytes: 0, freeBytes: 0, device: '' };
  readonly errors: DiskErrors = { read: 0, write: 0, checksum: 0 };
  lastError: string | undefined;

  constructor(
    readonly id: string,
    private readonly labelledPath: string,
  ) {}

  get path(): string {
    return this.home?.disk.path ?? this.labelledPath;
  }

  /** For a disk that has been found. */
  get files(): Home {
    if (!this.home) throw new Error(`disk ${this.id} has not been found`);
    return this.home;
  }

  count(kind: keyof DiskErrors, cause: unknown): void {
    this.errors[kind]++;
    this.lastError = messageOf(cause);
  }
}
