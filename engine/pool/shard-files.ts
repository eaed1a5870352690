import { CONTAINERS, isAbsence, readBytes } from './home.js';
import { Layout } from './layout.js';
import type { Member } from './member.js';

const IDS_PER_BUCKET = 1024;
const BUCKET_COUNT = 4096;
const SHARD_NAME = /^([0-9a-f]{1,14})(\.b)?$/;

/** A container's files have one of two names, so that a new layout can be written before the old one is removed. */
export type Side = 'a' | 'b';

export function shardPath(id: number, side: Side): string {
  const bucket = (Math.floor(id / IDS_PER_BUCKET) % BUCKET_COUNT).toString(16).padStart(3, '0');
  return `${CONTAINERS}/${bucket}/${id.toString(16).padStart(8, '0')}${side === 'b' ? '.b' : ''}`;
}

export interface ShardFile {
  member: Member;
  side: Side;
  /** Absent when the header is unreadable. The cells may still be good: their checksums will tell. */
  header?: { layout: Layout; shard: number };
}

/** Looks for the container's file on each of these disks. */
export async function findShardFiles(members: Member[], id: number, side: Side): Promise<ShardFile[]> {
  const found = await Promise.all(
    members.map(async (member): Promise<ShardFile[]> => {
      try {
        const header = await member.files.use(shardPath(id, side), 'read', (file) =>
          Layout.parse(id, (bytes) => readBytes(file, 0, bytes)),
        );
        if (!header) member.count('checksum', `container ${id} has a bad header`);
        return [{ member, side, header }];
      } catch (error) {
        if (isAbsence(error)) return [];
        member.count('read', error);
        return [{ member, side }];
      }
    }),
  );
  return found.flat();
}

/** Every container with a file on any of these disks, one directory at a time. */
export async function* listContainerIds(members: Member[]): AsyncIterable<number> {
  const namesIn = async (directory: string): Promise<string[]> => {
    const lists = members.map((member) =>
      member.files.list(directory).catch((error) => {
        if (!isAbsence(error)) member.count('read', error);
        return [];
      }),
    );
    return [...new Set((await Promise.all(lists)).flat())].sort();
  };
  for (const bucket of await namesIn(CONTAINERS)) {
    const digits = (await namesIn(`${CONTAINERS}/${bucket}`)).flatMap((name) => SHARD_NAME.exec(name)?.[1] ?? []);
    yield* new Set(digits.map((hex) => Number.parseInt(hex, 16)));
  }
}
