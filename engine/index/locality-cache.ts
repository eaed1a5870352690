import { asWords, FINGERPRINT_WORDS, sameFingerprint } from './fingerprints.js';
import { SlotTable } from './slot-table.js';

/** Hooks are chosen and keyed by the first two words, so those are not evenly spread among hooks. */
const KEY_WORD = 2;

interface Entry {
  words: Int32Array;
  chunkCount: number;
  /** A container that is still being filled could not be loaded again, so it stays. */
  open: boolean;
}

/**
 * The fingerprints of whole containers, least recently used first. Chunks that were stored together tend to come
 * back together, so one hook's hit answers for thousands of its neighbours.
 */
export class LocalityCache {
  /** The slot of the last successful `find`. It is not returned with the container so that a lookup allocates nothing. */
  foundSlot = 0;
  readonly #entries = new Map<number, Entry>();
  readonly #table = new SlotTable();
  #chunkCount = 0;

  constructor(private readonly capacityChunks: number) {}

  get oldestOpenId(): number {
    return Math.min(...[...this.#entries].filter(([, { open }]) => open).map(([id]) => id));
  }

  /** Marks a container as just used, and says whether it is here. */
  touch(containerId: number): boolean {
    const entry = this.#entries.get(containerId);
    if (!entry) return false;
    this.#entries.delete(containerId);
    this.#entries.set(containerId, entry);
    return true;
  }

  load(containerId: number, fingerprints: Uint8Array): void {
    if (this.touch(containerId)) return;
    const words = asWords(fingerprints);
    const entry = { words, chunkCount: 0, open: false };
    this.#entries.set(containerId, entry);
    while (entry.chunkCount * FINGERPRINT_WORDS < words.length) this.#enter(containerId, entry);
  }

  /** Notes the next chunk of an open container: fingerprint `index` of `words`. */
  append(containerId: number, words: Int32Array, index: number): void {
    let entry = this.#entries.get(containerId);
    if (!entry) {
      entry = { words: new Int32Array(16 * FINGERPRINT_WORDS), chunkCount: 0, open: true };
      this.#entries.set(containerId, entry);
    }
    const at = entry.chunkCount * FINGERPRINT_WORDS;
    if (at === entry.words.length) {
      const grown = new Int32Array(2 * at);
      grown.set(entry.words);
      entry.words = grown;
    }
    for (let word = 0; word < FINGERPRINT_WORDS; word++)
      entry.words[at + word] = words[index * FINGERPRINT_WORDS + word]!;
    this.#enter(containerId, entry);
  }

  /** The fingerprints of an open container, which is complete now. */
  fingerprintsOf(containerId: number): Uint8Array {
    const entry = this.#entries.get(containerId)!;
    entry.words = entry.words.slice(0, entry.chunkCount * FINGERPRINT_WORDS);
    return new Uint8Array(entry.words.buffer);
  }

  /** An open container is on the disks now, and may be evicted like any other. */
  close(containerId: number): void {
    const entry = this.#entries.get(containerId);
    if (entry) entry.open = false;
  }

  evict(containerId: number): void {
    const entry = this.#entries.get(containerId);
    if (!entry) return;
    for (let slot = 0; slot < entry.chunkCount; slot++) {
      this.#table.remove(entry.words[slot * FINGERPRINT_WORDS + KEY_WORD]!, containerId);
    }
    this.#chunkCount -= entry.chunkCount;
    this.#entries.delete(containerId);
  }

  /** Evicts every container that can be loaded again. */
  clear(): void {
    for (const [containerId, { open }] of this.#entries) if (!open) this.evict(containerId);
  }

  /** Evicts down to capacity. It is a step of its own so that what was loaded for a segment lasts until its lookups. */
  trim(): void {
    for (const [containerId, { open }] of this.#entries) {
      if (this.#chunkCount <= this.capacityChunks) return;
      if (!open) this.evict(containerId);
    }
  }

  /** The newest container, of those that `accept` allows, that holds fingerprint `index` of `words`; or 0. */
  find(words: Int32Array, index: number, accept?: (containerId: number, slot: number) => boolean): number {
    const table = this.#table;
    const key = words[index * FINGERPRINT_WORDS + KEY_WORD]!;
    let newest = 0;
    for (let entry = table.next(key); entry >= 0; entry = table.next(key, entry)) {
      const containerId = table.containerAt(entry);
      const slot = table.slotAt(entry);
      if (containerId <= newest || accept?.(containerId, slot) === false) continue;
      if (!sameFingerprint(words, index, this.#entries.get(containerId)!.words, slot)) continue;
      newest = containerId;
      this.foundSlot = slot;
    }
    return newest;
  }

  #enter(containerId: number, entry: Entry): void {
    const slot = entry.chunkCount++;
    this.#table.add(entry.words[slot * FINGERPRINT_WORDS + KEY_WORD]!, containerId, slot);
    this.#chunkCount++;
  }
}
