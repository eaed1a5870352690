import { constants } from 'node:fs';
import { type FileHandle, mkdir, open, readdir, rename, rm, stat, statfs } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { tryLock } from 'fs-native-extensions';
import { hasCode } from '../../common/errors.js';
import { writeDirect } from './direct-write.js';
import type { Disk, DiskFile, DiskSpace, OpenMode } from './disk.js';
import { lengthOf, type Parts, PartsCursor } from './parts.js';
import { raidStripeBytes } from './raid-stripe.js';

const OPEN_FLAGS: Record<OpenMode, number> = {
  read: constants.O_RDONLY,
  update: constants.O_RDWR | constants.O_CREAT,
  replace: constants.O_RDWR | constants.O_CREAT | constants.O_TRUNC,
};
const FILE_MODE = 0o600;
const DIRECTORY_MODE = 0o700;

/** Repeats a call that may move only some of the bytes, until it has moved them all or moves none. */
async function transfer(parts: Parts, move: (rest: Parts, doneBytes: number) => Promise<number>): Promise<number> {
  const totalBytes = lengthOf(parts);
  let doneBytes = 0;
  while (doneBytes < totalBytes) {
    const cursor = new PartsCursor(parts);
    cursor.take(doneBytes);
    const movedBytes = await move(cursor.take(totalBytes), doneBytes);
    if (movedBytes === 0) break;
    doneBytes += movedBytes;
  }
  return doneBytes;
}

function fileOf(handle: FileHandle, mode: OpenMode): DiskFile {
  return {
    read: (parts, offset) => transfer(parts, async (rest, done) => (await handle.readv(rest, offset + done)).bytesRead),
    async write(parts, offset) {
      if (mode === 'replace' && (await writeDirect(handle, parts, offset))) return;
      const bytes = await transfer(
        parts,
        async (rest, done) => (await handle.writev(rest, offset + done)).bytesWritten,
      );
      if (bytes < lengthOf(parts)) throw Object.assign(new Error('the disk took no more bytes'), { code: 'ENOSPC' });
    },
    sync: () => handle.datasync(),
    size: async () => (await handle.stat()).size,
    close: () => handle.close(),
  };
}

async function syncPath(path: string): Promise<void> {
  const handle = await open(path, constants.O_RDONLY | constants.O_DIRECTORY);
  try {
    await handle.sync();
  } finally {
    await handle.close();
  }
}

/** A disk that is a directory of a mounted file system. */
export class DirectoryDisk implements Disk {
  readonly path: string;

  constructor(path: string) {
    this.path = resolve(path);
  }

  async prepare(): Promise<void> {
    const first = await mkdir(this.path, { recursive: true });
    for (let made = this.path; first && made.startsWith(first); made = dirname(made)) await syncPath(dirname(made));
  }

  async open(name: string, mode: OpenMode): Promise<DiskFile> {
    return fileOf(await open(join(this.path, name), OPEN_FLAGS[mode], FILE_MODE), mode);
  }

  rename(from: string, to: string): Promise<void> {
    return rename(join(this.path, from), join(this.path, to));
  }

  remove(name: string): Promise<void> {
    return rm(join(this.path, name), { recursive: true, force: true });
  }

  list(directory: string): Promise<string[]> {
    return readdir(join(this.path, directory));
  }

  async makeDirectory(name: string): Promise<void> {
    await mkdir(join(this.path, name), DIRECTORY_MODE).catch((error) => {
      if (!hasCode(error, 'EEXIST')) throw error;
    });
  }

  syncDirectory(name: string): Promise<void> {
    return syncPath(join(this.path, name));
  }

  async lock(name: string): Promise<FileHandle | undefined> {
    const handle = await open(join(this.path, name), OPEN_FLAGS.update, FILE_MODE);
    let held = false;
    try {
      held = tryLock(handle.fd);
      return held ? handle : undefined;
    } finally {
      if (!held) await handle.close();
    }
  }

  async space(): Promise<DiskSpace> {
    const [{ bsize, blocks, bavail }, { dev }] = await Promise.all([statfs(this.path), stat(this.path)]);
    return { totalBytes: bsize * blocks, freeBytes: bsize * bavail, device: String(dev) };
  }

  async raidStripeBytes(): Promise<number | undefined> {
    return raidStripeBytes((await stat(this.path, { bigint: true })).dev);
  }
}
