const [KEY, CONTAINER, SLOT, ENTRY_WORDS] = [0, 1, 2, 3];

/** An open-addressed multimap from 32 bits of a fingerprint to the places that may hold its chunk. */
export class SlotTable {
  #entries = new Int32Array(1024 * ENTRY_WORDS);
  #mask = 1023;
  #count = 0;

  /** The first entry with this key after `previous`, or -1. */
  next(key: number, previous = key - 1): number {
    for (let entry = (previous + 1) & this.#mask; this.containerAt(entry) !== 0; entry = (entry + 1) & this.#mask) {
      if (this.#keyAt(entry) === key) return entry;
    }
    return -1;
  }

  containerAt(entry: number): number {
    return this.#entries[entry * ENTRY_WORDS + CONTAINER]! >>> 0;
  }

  slotAt(entry: number): number {
    return this.#entries[entry * ENTRY_WORDS + SLOT]!;
  }

  add(key: number, containerId: number, slot: number): void {
    if (2 * ++this.#count > this.#mask) this.#grow();
    this.#insert(key, containerId, slot);
  }

  remove(key: number, containerId: number): void {
    let gap = this.next(key);
    while (gap >= 0 && this.containerAt(gap) !== containerId) gap = this.next(key, gap);
    if (gap < 0) return;
    // Entries that had to pass over the gap move back into it, so that no search stops short.
    const mask = this.#mask;
    for (let entry = (gap + 1) & mask; this.containerAt(entry) !== 0; entry = (entry + 1) & mask) {
      if (((entry - this.#keyAt(entry)) & mask) < ((entry - gap) & mask)) continue;
      this.#set(gap, this.#keyAt(entry), this.containerAt(entry), this.slotAt(entry));
      gap = entry;
    }
    this.#set(gap, 0, 0, 0);
    this.#count--;
  }

  #keyAt(entry: number): number {
    return this.#entries[entry * ENTRY_WORDS + KEY]!;
  }

  #set(entry: number, key: number, containerId: number, slot: number): void {
    this.#entries[entry * ENTRY_WORDS + KEY] = key;
    this.#entries[entry * ENTRY_WORDS + CONTAINER] = containerId;
    this.#entries[entry * ENTRY_WORDS + SLOT] = slot;
  }

  #insert(key: number, containerId: number, slot: number): void {
    let entry = key & this.#mask;
    while (this.containerAt(entry) !== 0) entry = (entry + 1) & this.#mask;
    this.#set(entry, key, containerId, slot);
  }

  #grow(): void {
    const old = this.#entries;
    this.#entries = new Int32Array(old.length * 2);
    this.#mask = this.#mask * 2 + 1;
    for (let at = 0; at < old.length; at += ENTRY_WORDS) {
      if (old[at + CONTAINER] !== 0) this.#insert(old[at + KEY]!, old[at + CONTAINER]!, old[at + SLOT]!);
    }
  }
}
