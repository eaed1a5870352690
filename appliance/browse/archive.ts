import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { MINUTE_MS } from '../../common/quantities.js';
import { BLOCK_BYTES, parseHeader } from '../../common/tar/header.js';
import { MalformedTar, type Member, readMembers } from '../../common/tar/members.js';
import { KiB, MiB } from '../../common/units.js';
import type { StoredFile } from './stored.js';

/** A larger archive is read afresh for each request. This is room for about 300,000 members. */
const MAX_INDEX_BYTES = 96 * MiB;
const MEMBER_OVERHEAD_BYTES = 256;
const MEMBERS_PER_TURN = 1000;

/** Amanda puts one block of text in front of each dump. */
const AMANDA_BLOCK_SIZES = [32, 64, 128, 256, 512, 1024, 2048].map((size) => size * KiB);

interface Index {
  members: Member[];
  warning: string | undefined;
}

export type IndexCache = LRUCache<string, Index>;

export const createIndexCache = (): IndexCache =>
  new LRUCache({ maxSize: MAX_INDEX_BYTES, ttl: 10 * MINUTE_MS, ttlAutopurge: true });

/** A stored file that holds a tar. */
export class Archive {
  /** Why `members` stopped before the archive's end, if it did. */
  warning: string | undefined;

  private constructor(
    readonly file: StoredFile,
    private readonly start: number,
    private readonly cache: IndexCache,
    private readonly signal: AbortSignal,
  ) {}

  /** Undefined if the file is no tar. */
  static async open(file: StoredFile, cache: IndexCache, signal: AbortSignal): Promise<Archive | undefined> {
    const isAmanda = (await file.readHeaders(0, BLOCK_BYTES)).toString('latin1').startsWith('AMANDA: ');
    for (const start of isAmanda ? AMANDA_BLOCK_SIZES : [0]) {
      if (parseHeader(await file.readHeaders(start, BLOCK_BYTES))) return new Archive(file, start, cache, signal);
    }
    return undefined;
  }

  /** In their order, from the one at this offset. It lets other work run as it goes. */
  async *members(from = this.start): AsyncGenerator<Member> {
    const index = this.cache.get(this.file.version);
    this.warning = index?.warning;
    let count = 0;
    for await (const member of index?.members.filter(({ offset }) => offset >= from) ?? this.#scan(from)) {
      if (++count % MEMBERS_PER_TURN === 0) await setImmediate(undefined, { signal: this.signal });
      yield member;
    }
  }

  async *#scan(from: number): AsyncGenerator<Member> {
    let kept: Member[] | undefined = from === this.start ? [] : undefined;
    let size = 1;
    try {
      for await (const member of readMembers(this.file.readHeaders, from)) {
        size += MEMBER_OVERHEAD_BYTES + member.name.length + member.link.length + 64 * (member.extents?.length ?? 0);
        if (size > MAX_INDEX_BYTES) kept = undefined;
        kept?.push(member);
        yield member;
        if (member.endOffset > this.file.sizeBytes) throw new MalformedTar(this.file.sizeBytes);
      }
    } catch (error) {
      if (!(error instanceof MalformedTar)) throw error;
      this.warning = error.message;
    }
    if (kept) this.cache.set(this.file.version, { members: kept, warning: this.warning }, { size });
  }
}
