// Pinned in package.json: the prebuilt addon of version 1.6.0 crashes Node 20 as it loads.
declare module 'fs-native-extensions' {
  /** Takes an exclusive lock on the open file, or returns false if another open file holds one. */
  export function tryLock(fd: number): boolean;
}
