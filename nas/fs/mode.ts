import type { Inode } from './records.js';

export const PERMISSION_BITS = 0o7777;
export const SET_GROUP_ID = 0o2000;
export const STICKY = 0o1000;
const SET_USER_ID = 0o4000;
const GROUP_EXECUTE = 0o010;

/** The mode that a file keeps when its contents or owner change. */
export function withoutPrivilege({ kind, mode }: Inode): number {
  return kind === 'directory' ? mode : mode & ~(SET_USER_ID | (mode & GROUP_EXECUTE ? SET_GROUP_ID : 0));
}
