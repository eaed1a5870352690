// The file system, in this process, on a real engine.
import { buffer } from 'node:stream/consumers';
import { CapstanError } from '#capstan/common/errors.js';
import { overriding } from '#capstan/common/overriding.js';
import { FileSystem } from '#capstan/nas/index.js';
import { openTestEngine, TINY } from './engine.js';

export const FILE = { kind: 'file', mode: 0o644, uid: 0, gid: 0 };
export const DIRECTORY = { ...FILE, kind: 'directory', mode: 0o755 };

/** A pool whose `faults` can be set at any time: `failing` refuses containers, `freeBytes` is the room it admits to. */
function faulty(pool, faults) {
  return overriding(pool, {
    writeContainer: (...args) =>
      faults.failing ? Promise.reject(new CapstanError('io', 'the disk failed')) : pool.writeContainer(...args),
    space: () => ({ ...pool.space(), ...(faults.freeBytes !== undefined && { freeBytes: faults.freeBytes }) }),
  });
}

export class TestFileSystem {
  faults = {};
  /** The retention clock, which a test moves by hand. */
  nowMs = Date.now();
  /** To run before the file system closes. */
  closers = [];

  async open(tuning = this.tuning) {
    this.tuning = tuning;
    const wrapPool = (pool) => faulty(pool, this.faults);
    this.engine = await openTestEngine({ directory: this.engine?.directory, tuning, wrapPool });
    this.fs = await FileSystem.open({ engine: this.engine, retentionNowMs: () => this.nowMs });
    if (!this.fs.shares.find('backup')) await this.fs.shares.create('backup');
    return this;
  }

  async close() {
    for (const close of this.closers.splice(0)) await close();
    await this.fs.close();
    await this.engine.close();
  }

  async reopen() {
    await this.close();
    return this.open();
  }

  put(path, content = path) {
    return this.fs.paths.put(path, [Buffer.from(content)]);
  }

  get(path) {
    return buffer(this.fs.paths.read(path));
  }

  async text(path) {
    return String(await this.get(path));
  }

  async names(path) {
    return (await this.fs.paths.list(path)).entries.map(({ name }) => name);
  }

  async place(path) {
    const slash = path.lastIndexOf('/');
    return { directory: await this.fs.paths.stat(path.slice(0, slash)), name: path.slice(slash + 1) };
  }

  async create(path, fields = FILE) {
    return this.fs.names.create(await this.place(path), fields);
  }

  async rename(from, to) {
    return this.fs.names.rename(await this.place(from), await this.place(to));
  }

  async link(from, to) {
    return this.fs.names.link(await this.fs.paths.stat(from), await this.place(to));
  }

  /** How many records each of the file system's tables holds. */
  async recordCounts() {
    const counts = {};
    for (const name of ['inodes', 'entries', 'listings', 'links', 'objects', 'xattrs', 'orphans']) {
      counts[name] = 0;
      for await (const _ of this.engine.catalog.table(`nas.${name}`).scan()) counts[name]++;
    }
    return counts;
  }
}

/** It has the share "backup", and is closed when the test ends. */
export async function fileSystemFor(t, tuning = TINY) {
  const rig = await new TestFileSystem().open(tuning);
  t.after(() => rig.close());
  return rig;
}
