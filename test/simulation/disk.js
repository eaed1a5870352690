// The pool's Disk interface, on simulated media.
import { SimulatedDirectory, SimulatedFile } from './media.js';

const systemError = (code, what) => Object.assign(new Error(`${code}: simulated, ${what}`), { code });

/** What outlives the process: the media, and what is wrong with them at the moment. */
export class Drive {
  root = new SimulatedDirectory();
  mounted = true;
  capacityBytes = 2 ** 40;
  /** The chance that one call of each kind fails with EIO. */
  failureRates = { read: 0, write: 0, sync: 0 };

  constructor(path) {
    this.path = path;
  }

  get usedBytes() {
    let bytes = 0;
    for (const file of this.root.files()) bytes += file.cached.length;
    return bytes;
  }
}

/** A drive as one process sees it. Each call waits for its turn, and never ends if the process dies first. */
export class SimulatedDisk {
  #drive;
  #process;

  constructor(drive, process) {
    this.path = drive.path;
    this.#drive = drive;
    this.#process = process;
  }

  prepare = () => this.#step('prepare', '', () => {});
  raidStripeBytes = async () => undefined;
  lock = (name) => this.open(name, 'update');
  list = (name) => this.#step('list', name, () => [...this.#find(name).entries.keys()]);

  space = () =>
    this.#step('space', '', () => {
      const { capacityBytes, usedBytes } = this.#drive;
      return { totalBytes: capacityBytes, freeBytes: Math.max(0, capacityBytes - usedBytes), device: this.path };
    });

  open = (name, mode) =>
    this.#step('open', name, () => {
      if (mode !== 'read') this.#create(name, SimulatedFile);
      const file = this.#find(name);
      if (mode === 'replace') file.truncate();
      return this.#handle(file, name);
    });

  makeDirectory = (name) => this.#step('mkdir', name, () => this.#create(name, SimulatedDirectory));

  syncDirectory = (name) =>
    this.#step('syncDirectory', name, () => {
      this.#mayFail('sync', name);
      if (!this.#process.skipsSync('directory', name)) this.#find(name).sync();
    });

  rename = (from, to) =>
    this.#step('rename', to, () => {
      this.#mayFail('write', to);
      this.#link(to, this.#find(from));
      this.#link(from, undefined);
    });

  remove = (name) =>
    this.#step('remove', name, () => {
      this.#mayFail('write', name);
      if (this.#lookUp(name)) this.#link(name, undefined);
    });

  #handle(file, name) {
    const step = (kind, action) =>
      this.#step(kind, name, () => {
        if (!this.#drive.mounted) throw systemError('EIO', `${name} is on a disk that has gone`);
        return action();
      });
    return {
      size: () => step('size', () => file.cached.length),
      read: (parts, offset) => step('read', () => this.#read(file, name, parts, offset)),
      write: (parts, offset) => step('write', () => this.#write(file, name, Buffer.concat(parts), offset)),
      sync: () =>
        step('sync', () => {
          this.#mayFail('sync', name, () => file.tear(this.#process.random));
          if (!this.#process.skipsSync('file', name)) file.sync();
        }),
      close: async () => {},
    };
  }

  #read(file, name, parts, offset) {
    this.#mayFail('read', name);
    let at = Math.min(offset, file.cached.length);
    const start = at;
    for (const part of parts) at += file.cached.copy(part, 0, at);
    return at - start;
  }

  #write(file, name, bytes, offset) {
    const writeSome = () => file.write(offset, bytes.subarray(0, this.#process.random.integer(0, bytes.length)));
    this.#mayFail('write', name, writeSome);
    const growthBytes = offset + bytes.length - file.cached.length;
    if (growthBytes > 0 && this.#drive.capacityBytes < 2 ** 40) {
      const roomBytes = Math.max(0, this.#drive.capacityBytes - this.#drive.usedBytes);
      if (growthBytes > roomBytes) {
        file.write(offset, bytes.subarray(0, Math.max(0, bytes.length - growthBytes + roomBytes)));
        this.#process.count('full disks');
        throw systemError('ENOSPC', name);
      }
    }
    file.write(offset, bytes);
  }

  #mayFail(kind, name, harm) {
    const rate = this.#drive.failureRates[kind];
    if (rate === 0 || !this.#process.random.chance(rate)) return;
    harm?.();
    this.#process.count(`failed ${kind}s`);
    throw systemError('EIO', `${kind} ${this.path}/${name}`);
  }

  #step(kind, name, action) {
    return this.#process.step(`${kind} ${this.path}/${name}`, action);
  }

  #lookUp(name) {
    const root = this.#drive.mounted ? this.#drive.root : new SimulatedDirectory();
    return name.split('/').reduce((node, part) => (part === '' ? node : node?.entries.get(part)), root);
  }

  #find(name) {
    const node = this.#lookUp(name);
    if (!node) throw systemError('ENOENT', `${this.path}/${name}`);
    return node;
  }

  #create(name, Kind) {
    if (!this.#lookUp(name)) this.#link(name, new Kind());
  }

  #link(name, node) {
    const slash = name.lastIndexOf('/');
    this.#find(name.slice(0, Math.max(0, slash))).link(name.slice(slash + 1), node);
  }
}
