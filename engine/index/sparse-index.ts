import { sumOf } from '../../common/sum.js';
import { HOOK_BYTES } from './fingerprints.js';

/**
 * An entry is four words: the hook's key, its newest container, the one before, and the last segment that had it.
 * No container or segment has id 0.
 */
const [KEY, NEWEST, OLDER, SEGMENT, ENTRY_WORDS] = [0, 1, 2, 3, 4];
const FIRST_CAPACITY = 16;
/** Between them, these keep a hook's cost within 18 to 20.5 bytes. */
const MAX_LOAD = 0.9;
const GROWTH = 1.15;

/** An open-addressed table. There is one for each value of a hook's first byte, so that growing never takes long. */
class Shard {
  entries = new Uint32Array(FIRST_CAPACITY * ENTRY_WORDS);
  count = 0;

  /** Where the key's entry is, or the free one where it would go. */
  find(key: number): number {
    const { entries } = this;
    let at = (key % (entries.length / ENTRY_WORDS)) * ENTRY_WORDS;
    while (entries[at + NEWEST] !== 0 && entries[at + KEY] !== key) {
      at += ENTRY_WORDS;
      if (at === entries.length) at = 0;
    }
    return at;
  }

  add(key: number, containerId: number): void {
    const { entries } = this;
    const at = this.find(key);
    const newest = entries[at + NEWEST]!;
    if (containerId === newest) return;
    entries[at + KEY] = key;
    entries[at + NEWEST] = Math.max(containerId, newest);
    entries[at + OLDER] = Math.max(entries[at + OLDER]!, Math.min(containerId, newest));
    if (newest === 0 && ++this.count > (entries.length / ENTRY_WORDS) * MAX_LOAD) this.#refit();
  }

  retain(exists: (containerId: number) => boolean): void {
    const { entries, count } = this;
    for (let at = 0; at < entries.length; at += ENTRY_WORDS) {
      if (entries[at + NEWEST] === 0) continue;
      if (entries[at + OLDER] !== 0 && !exists(entries[at + OLDER]!)) entries[at + OLDER] = 0;
      if (exists(entries[at + NEWEST]!)) continue;
      entries[at + NEWEST] = entries[at + OLDER]!;
      entries[at + OLDER] = 0;
      if (entries[at + NEWEST] === 0) this.count--;
    }
    // The gaps would cut searches short.
    if (this.count < count) this.#refit();
  }

  #refit(): void {
    const old = this.entries;
    this.entries = new Uint32Array(Math.max(FIRST_CAPACITY, Math.ceil((this.count / MAX_LOAD) * GROWTH)) * ENTRY_WORDS);
    for (let from = 0; from < old.length; from += ENTRY_WORDS) {
      if (old[from + NEWEST] === 0) continue;
      const to = this.find(old[from + KEY]!);
      for (let word = 0; word < ENTRY_WORDS; word++) this.entries[to + word] = old[from + word]!;
    }
  }
}

function keyAt(hooks: Uint8Array, at: number): number {
  return (hooks[at + 1]! | (hooks[at + 2]! << 8) | (hooks[at + 3]! << 16) | (hooks[at + 4]! << 24)) >>> 0;
}

/**
 * Maps each hook to the newest two containers that hold it, and to the last segment that had it. It only hints: a
 * wrong answer costs one read.
 */
export class SparseIndex {
  readonly shards = Array.from({ length: 256 }, () => new Shard());
  /** The highest container that has been added. */
  newestId = 0;
  /** Goes up with every change. */
  revision = 0;

  get hookCount(): number {
    return sumOf(this.shards, ({ count }) => count);
  }

  get memoryBytes(): number {
    return sumOf(this.shards, ({ entries }) => entries.byteLength);
  }

  add(hooks: Uint8Array, containerId: number): void {
    for (let at = 0; at < hooks.length; at += HOOK_BYTES) this.shards[hooks[at]!]!.add(keyAt(hooks, at), containerId);
    if (hooks.length === 0) return;
    this.newestId = Math.max(this.newestId, containerId);
    this.revision++;
  }

  /** Its containers must have been added. Only the snapshot keeps this, so a rebuilt index learns it afresh. */
  noteSegment(hooks: Uint8Array, segmentId: number): void {
    for (let at = 0; at < hooks.length; at += HOOK_BYTES) {
      const shard = this.shards[hooks[at]!]!;
      const entry = shard.find(keyAt(hooks, at));
      if (shard.entries[entry + NEWEST] !== 0) shard.entries[entry + SEGMENT] = segmentId;
    }
    if (hooks.length > 0) this.revision++;
  }

  /** Forgets the containers that do not exist. It yields after each small step, and may be used in between. */
  *retain(exists: (containerId: number) => boolean): Generator<void> {
    for (const shard of this.shards) yield shard.retain(exists);
    this.revision++;
  }

  /** The containers that hold any of the hooks: those with the most first, and the newer of equals. */
  lookUp(hooks: Uint8Array): number[] {
    return this.#vote(hooks, [NEWEST, OLDER]).map(([id]) => id);
  }

  /** The segments that last had any of the hooks, in the same order. */
  precedentsOf(hooks: Uint8Array): [segmentId: number, hookCount: number][] {
    return this.#vote(hooks, [SEGMENT]);
  }

  #vote(hooks: Uint8Array, words: number[]): [id: number, votes: number][] {
    const votes = new Map<number, number>();
    for (let at = 0; at < hooks.length; at += HOOK_BYTES) {
      const shard = this.shards[hooks[at]!]!;
      const entry = shard.find(keyAt(hooks, at));
      for (const word of words) {
        const id = shard.entries[entry + word]!;
        if (id !== 0) votes.set(id, (votes.get(id) ?? 0) + 1);
      }
    }
    return [...votes].sort(([idA, a], [idB, b]) => b - a || idB - idA);
  }
}
