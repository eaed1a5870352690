import type { ReadAt } from '../../common/tar/members.js';
import type { Entry } from '../api/schema/files.js';
import type { Page } from '../api/schema/operation.js';

/** A file of a share or of a cartridge, open for reading. */
export interface StoredFile {
  /** Differs whenever the bytes may. */
  version: string;
  /** Where it lies in the engine. */
  objectId: number;
  objectOffset: number;
  sizeBytes: number;
  /** Each call gives a buffer of its own. */
  read: ReadAt;
  /** Like `read`, for bytes that are likely to be tar headers, which can be had without touching any payload. */
  readHeaders: ReadAt;
  close(): Promise<void>;
}

/** As far as a path leads without looking inside a file. */
export interface Located {
  path: string;
  entry: Entry;
  /** The rest of the path, which can only name something in a tar. */
  inside: string;
  /** Only for a directory. */
  list?(after: string | undefined, limit: number): Promise<Page<Entry>>;
  /** Only for a file. */
  open?(): Promise<StoredFile>;
}

/** Where backups lie: the shares, or the cartridges. */
export interface Tree {
  locate(parts: string[]): Promise<Located>;
  /** When something of at least that size was last stored at or below this path. */
  lastWriteMs(parts: string[], minBytes: number, signal?: AbortSignal): Promise<number | undefined>;
}

type Fill<T> = (offset: number, target: Buffer) => Promise<T>;

/** A file's two readers. `fill` fills all of its target or throws, and `fillMetadata` says whether it could. */
export function readersOf(
  sizeBytes: number,
  fill: Fill<unknown>,
  fillMetadata: Fill<boolean>,
): Pick<StoredFile, 'sizeBytes' | 'read' | 'readHeaders'> {
  const reader =
    (fill: Fill<unknown>): ReadAt =>
    async (offset, lengthBytes) => {
      const target = Buffer.allocUnsafe(Math.max(0, Math.min(lengthBytes, sizeBytes - offset)));
      if (target.length > 0) await fill(offset, target);
      return target;
    };
  return {
    sizeBytes,
    read: reader(fill),
    readHeaders: reader(async (offset, target) => (await fillMetadata(offset, target)) || fill(offset, target)),
  };
}
