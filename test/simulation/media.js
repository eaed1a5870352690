// Files and directories that know which of their changes would survive a power cut.
const SECTOR_BYTES = 512;

function resized(bytes, length) {
  const copy = Buffer.alloc(length);
  bytes.copy(copy);
  return copy;
}

function written(target, offset, bytes) {
  const grown = target.length < offset + bytes.length ? resized(target, offset + bytes.length) : target;
  grown.set(bytes, offset);
  return grown;
}

/** Chooses, for one file or directory, whether a crash keeps none of its unsynced changes, some, or all. */
function survival(random) {
  const probability = random.pick([0, 0.5, 0.9, 1]);
  return () => probability === 1 || (probability > 0 && random.chance(probability));
}

export class SimulatedFile {
  /** What a read sees. */
  cached = Buffer.alloc(0);
  #durable = Buffer.alloc(0);
  /** Writes, and truncations, which have no bytes. */
  #unsynced = [];

  write(offset, bytes) {
    this.cached = written(this.cached, offset, bytes);
    this.#unsynced.push({ offset, bytes });
  }

  truncate() {
    this.cached = Buffer.alloc(0);
    this.#unsynced.push({});
  }

  sync() {
    for (const { offset, bytes } of this.#unsynced.splice(0)) {
      this.#durable = bytes ? written(this.#durable, offset, bytes) : Buffer.alloc(0);
    }
  }

  /**
   * Only some sectors reach the medium, whatever their order. As in Linux after a failed fsync, the others stay in
   * the cache, marked clean, and no later fsync writes them.
   */
  tear(random) {
    const survives = survival(random);
    for (const { offset, bytes } of this.#unsynced.splice(0)) {
      if (!bytes) {
        if (survives()) this.#durable = Buffer.alloc(0);
        continue;
      }
      if (survives()) this.#durable = resized(this.#durable, Math.max(this.#durable.length, offset + bytes.length));
      for (let at = 0; at < bytes.length; ) {
        const end = at + SECTOR_BYTES - ((offset + at) % SECTOR_BYTES);
        if (survives()) this.#durable = written(this.#durable, offset + at, bytes.subarray(at, end));
        at = end;
      }
    }
  }

  cutPower(random) {
    this.tear(random);
    this.cached = Buffer.from(this.#durable);
  }

  flipBit(random) {
    const [at, bit] = [random.integer(0, this.cached.length - 1), 1 << random.integer(0, 7)];
    for (const bytes of [this.cached, this.#durable]) if (at < bytes.length) bytes[at] ^= bit;
  }

  *files() {
    yield this;
  }
}

export class SimulatedDirectory {
  entries = new Map();
  #durable = new Map();
  #unsynced = [];

  /** With no node, it removes the entry. */
  link(name, node) {
    SimulatedDirectory.#apply(this.entries, { name, node });
    this.#unsynced.push({ name, node });
  }

  sync() {
    for (const change of this.#unsynced.splice(0)) SimulatedDirectory.#apply(this.#durable, change);
  }

  cutPower(random) {
    const survives = survival(random);
    this.#unsynced = this.#unsynced.filter(survives);
    this.sync();
    this.entries = new Map(this.#durable);
    for (const node of this.entries.values()) node.cutPower(random);
  }

  *files() {
    for (const node of this.entries.values()) yield* node.files();
  }

  static #apply(entries, { name, node }) {
    if (node) entries.set(name, node);
    else entries.delete(name);
  }
}
