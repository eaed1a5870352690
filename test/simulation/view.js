// Stands in for RocksDB: an ordered map that a crash sets back to some earlier state.
import { DELETE, PUT } from '#capstan/engine/catalog/changes.js';

const textOf = (key) => Buffer.from(key.buffer, key.byteOffset, key.length).toString('latin1');

function applyTo(entries, changes) {
  for (const [kind, key, value] of changes) {
    if (kind === PUT) entries.set(textOf(key), Buffer.from(value));
    else if (kind === DELETE) entries.delete(textOf(key));
    else for (const text of keysWithin(entries, key, value)) entries.delete(text);
  }
}

function keysWithin(entries, from, before) {
  const [least, limit] = [textOf(from), textOf(before)];
  return [...entries.keys()].filter((text) => text >= least && text < limit).sort();
}

export class ViewStore {
  #persisted = new Map();
  #batches = [];
  #entries = new Map();

  crash(random) {
    this.#batches.length = random.integer(0, this.#batches.length);
    this.#persist();
    this.#entries = new Map(this.#persisted);
  }

  /** The View that one process uses. Its calls now and then wait their turn among the disks'. */
  openFor(process) {
    const call = async (name, action) =>
      process.dead || process.random.chance(0.1) ? process.step(`view ${name}`, action) : action();
    const apply = (changes) => {
      applyTo(this.#entries, changes);
      this.#batches.push(changes);
    };
    const snapshot = ({ from, before, reverse, limit }) => {
      const keys = keysWithin(this.#entries, from, before);
      const chosen = (reverse ? keys.reverse() : keys).slice(0, limit);
      return chosen.map((text) => ({ key: Buffer.from(text, 'latin1'), value: this.#entries.get(text) }));
    };
    return {
      get: (key) => call('get', () => this.#entries.get(textOf(key))),
      async *scan(range) {
        const entries = snapshot(range);
        yield* await call('scan', () => entries);
      },
      apply: (changes) => call('apply', () => apply(changes)),
      persist: () => call('persist', () => this.#persist()),
      compact: async () => {},
      close: async () => {},
    };
  }

  #persist() {
    for (const changes of this.#batches.splice(0)) applyTo(this.#persisted, changes);
  }
}
