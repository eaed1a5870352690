/** A range of bytes in a file, and who wants it. */
export interface RangeLock {
  file: number;
  /** The client machine. */
  host: string;
  /** The process or open file on that machine. */
  owner: string;
  /** The client's own number for the owner, which it shows to those it blocks. */
  processId: number;
  exclusive: boolean;
  start: bigint;
  /** Just past its last byte. */
  end: bigint;
}

export const sameOwner = (a: RangeLock, b: RangeLock): boolean => a.host === b.host && a.owner === b.owner;
export const overlap = (a: RangeLock, b: RangeLock): boolean => a.file === b.file && a.start < b.end && b.start < a.end;

/** Advisory byte-range locks, with the rules of fcntl: an owner's new lock replaces what it held of that range. */
export class LockTable {
  readonly #files = new Map<number, RangeLock[]>();
  #size = 0;

  get size(): number {
    return this.#size;
  }

  conflict(wanted: RangeLock): RangeLock | undefined {
    return this.#on(wanted.file).find(
      (held) => !sameOwner(held, wanted) && overlap(held, wanted) && (held.exclusive || wanted.exclusive),
    );
  }

  /** The caller has seen that there is no conflict. */
  lock(wanted: RangeLock): void {
    this.unlock(wanted);
    const joined = { ...wanted };
    const others = this.#on(wanted.file).filter((held) => {
      const alike = sameOwner(held, wanted) && held.exclusive === wanted.exclusive;
      if (alike && held.end === wanted.start) joined.start = held.start;
      else if (alike && held.start === wanted.end) joined.end = held.end;
      else return true;
      return false;
    });
    this.#set(wanted.file, [...others, joined]);
  }

  unlock(range: RangeLock): void {
    const remains = (held: RangeLock): RangeLock[] =>
      sameOwner(held, range) && overlap(held, range)
        ? [
            { ...held, end: range.start },
            { ...held, start: range.end },
          ].filter(({ start, end }) => start < end)
        : [held];
    this.#set(range.file, this.#on(range.file).flatMap(remains));
  }

  releaseHost(host: string): void {
    for (const [file, locks] of this.#files)
      this.#set(
        file,
        locks.filter((lock) => lock.host !== host),
      );
  }

  hosts(): Set<string> {
    return new Set([...this.#files.values()].flat().map(({ host }) => host));
  }

  #on(file: number): RangeLock[] {
    return this.#files.get(file) ?? [];
  }

  #set(file: number, locks: RangeLock[]): void {
    this.#size += locks.length - this.#on(file).length;
    if (locks.length > 0) this.#files.set(file, locks);
    else this.#files.delete(file);
  }
}
